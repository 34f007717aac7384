"""The one place where gradients are conjugated."""

from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp

if TYPE_CHECKING:
    import optax


def conjugate_gradients() -> "optax.GradientTransformation":
    """Turns the output of `jax.grad` into the direction of steepest ascent. Put it first in the chain.

    For a real loss L of z = x + iy, JAX returns ∂L/∂x − i·∂L/∂y. An optimiser that is given this
    descends in x and climbs in y. Real parameters pass unchanged.

    Returns:
        An Optax transformation that has no state.

    Example:
        >>> import optax
        >>> optimizer = optax.chain(conjugate_gradients(), optax.sgd(0.5))
        >>> z = jnp.array(1 + 2j)
        >>> gradient = jax.grad(lambda z: (z * z.conj()).real)(z)
        >>> float(abs(z + optimizer.update(gradient, optimizer.init(z))[0]))
        0.0
    """
    import optax  # Inference does not need it, and it is slow to import.

    return optax.stateless(lambda gradients, _: jax.tree.map(jnp.conj, gradients))
