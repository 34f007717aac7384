"""The diagonal phase layer."""

import flax.linen as nn
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Complex, Float

from fecg_jax.nn.base import Layer


def rotate_phase(
    spectrum: Complex[Array, "*batch frames bins"], angle: Float[Array, "#frames bins"]
) -> Complex[Array, "*batch frames bins"]:
    """Turns each cell by its own angle, in radians, and keeps its magnitude."""
    cos, sin = jnp.cos(angle), jnp.sin(angle)
    # The length is 1. XLA stores a quotient, but would work out a sine anew for each cell that it turns.
    length = jnp.sqrt(cos * cos + sin * sin)
    turn = lax.complex(cos / length, sin / length)
    return spectrum * jnp.broadcast_to(turn, spectrum.shape)


class DiagonalPhase(Layer):
    """Turns a spectrogram by learned angles. It starts as the identity.

    Attributes:
        per_frame: One angle for each cell, which fixes the number of frames. Otherwise one for each
            bin, and any length works.
    """

    per_frame: bool = True
    angle_init: nn.initializers.Initializer = nn.initializers.zeros

    @nn.compact
    def __call__(
        self, spectrum: Complex[Array, "*batch frames bins"]
    ) -> Complex[Array, "*batch frames bins"]:
        frames, bins = spectrum.shape[-2:]
        angle = self._real_param("angle", self.angle_init, (frames if self.per_frame else 1, bins))
        return rotate_phase(self._cast(spectrum), angle)
