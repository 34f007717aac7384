"""The diagonal phase layer."""

import flax.linen as nn
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Complex, Float

from fecg_jax.nn.base import Layer


def rotate_phase(
    spectrum: Complex[Array, "*batch frames bins"], angle: Float[Array, "#frames bins"]
) -> Complex[Array, "*batch frames bins"]:
    """Rotates the phase of each time-frequency bin, and keeps its magnitude.

    Args:
        spectrum: A complex spectrogram.
        angle: The angles in radians. A single row serves all frames.

    Returns:
        spectrum · exp(i·angle).
    """
    cos, sin = jnp.cos(angle), jnp.sin(angle)
    # Dividing by the length, which is 1, makes XLA store the rotation. Otherwise it would compute the sine
    # and cosine again for every example in the batch.
    length = jnp.sqrt(cos * cos + sin * sin)
    turn = lax.complex(cos / length, sin / length)
    return spectrum * jnp.broadcast_to(turn, spectrum.shape)


class DiagonalPhase(Layer):
    """Turns a spectrogram by learned angles. It starts as the identity.

    Attributes:
        per_frame: One angle for each cell, which fixes the number of frames. Otherwise one for each
            bin, and any length works.
        angle_init: Draws the angles, in radians.
    """

    per_frame: bool = True
    angle_init: nn.initializers.Initializer = nn.initializers.zeros

    @nn.compact
    def __call__(
        self, spectrum: Complex[Array, "*batch frames bins"]
    ) -> Complex[Array, "*batch frames bins"]:
        """Returns the spectrogram with its phases rotated."""
        frames, bins = spectrum.shape[-2:]
        angle = self._real_param("angle", self.angle_init, (frames if self.per_frame else 1, bins))
        return rotate_phase(self._cast(spectrum), angle)
