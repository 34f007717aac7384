"""What joins a complex stream to real layers without breaking its phase equivariance.

A function f is phase-equivariant if f(e^{iθ}z) = e^{iθ}f(z). Native convolutions without bias,
`DiagonalPhase`, `RMSNorm`, `georgiou` and `modrelu` are, and so is any mixture or chain of them.
Real layers that see only `log_magnitude` do not notice θ, so their gates keep the property.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from fecg_jax.nn.numerics import magnitude, scale


def log_magnitude(z: Complex[Array, "*shape"]) -> Float[Array, "*shape"]:
    """Computes a real feature that ignores the phase, with a finite gradient at zero.

    Args:
        z: A complex array of any shape.

    Returns:
        log(1 + |z|).
    """
    return jnp.log(1 + magnitude(z))


def gate(z: Complex[Array, "*shape"], logits: Float[Array, "*#shape"]) -> Complex[Array, "*shape"]:
    """Scales each value by a real gate from 0 to 1, which keeps its phase.

    Args:
        z: A complex array of any shape.
        logits: Real values that broadcast to the shape of z.

    Returns:
        z · sigmoid(logits).
    """
    return scale(z, jax.nn.sigmoid(logits))
