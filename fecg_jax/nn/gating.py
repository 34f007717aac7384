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
    """log(1 + |z|), with a finite gradient at zero."""
    return jnp.log(1 + magnitude(z))


def gate(z: Complex[Array, "*shape"], logits: Float[Array, "*#shape"]) -> Complex[Array, "*shape"]:
    """z · sigmoid(logits): lets a share of each value through, and keeps its phase."""
    return scale(z, jax.nn.sigmoid(logits))
