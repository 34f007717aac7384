"""CUNet's real-valued twins: the same views, U-Net and heads, with real layers."""

from collections.abc import Sequence

import flax.linen as nn
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from fecg_jax.dsp.fourier import istft, stft
from fecg_jax.models.backbone import REAL_LAYERS, unet
from fecg_jax.models.base import Network, Prediction, standardize
from fecg_jax.models.cunet import BEAT_PRIOR_LOGIT
from fecg_jax.models.published import require_choice, require_multiple
from fecg_jax.nn.numerics import magnitude
from fecg_jax.preparation.views import RESIDUAL

DOMAINS = ("waveform", "magnitude", "parts")


class UNet(Network):
    """A real U-Net that gives a mask and an addition for the residual, and two heads for beats.

    Attributes:
        domain: What it works on. "waveform": each `hop` samples as a frame. "magnitude": the STFT's
            magnitude, with the input's phase put back. "parts": the STFT's real and imaginary parts.
        stft_window, hop, widths, blocks, dilations: As in `CUNet`.
    """

    domain: str = "waveform"
    stft_window: int = 16
    hop: int = 8
    widths: Sequence[int] = (46, 68, 90)
    blocks: Sequence[int] = (2, 1)
    dilations: Sequence[int] = (1, 2, 4, 8, 2, 1)

    @nn.compact
    def __call__(self, views: Float[Array, "batch samples 3"], train: bool = False) -> Prediction:
        require_choice("domain", self.domain, DOMAINS)
        batch, samples, _ = views.shape
        channels, factor = standardize(views)
        if self.domain == "waveform":
            require_multiple("samples", samples, self.hop)
            frames = channels.reshape(*channels.shape[:2], -1, self.hop)
            mask, addition, logits = self._heads(frames)
            waveform = (mask * frames[:, RESIDUAL] + addition).reshape(batch, samples)
        else:
            gain = self.stft_window**-0.5
            spectra = gain * stft(channels, self.stft_window, self.hop)
            residual = spectra[:, RESIDUAL]
            if self.domain == "magnitude":
                mask, addition, logits = self._heads(magnitude(spectra))
                addition *= residual / magnitude(residual)
            else:
                *outputs, logits = self._heads(jnp.concatenate([spectra.real, spectra.imag], axis=-1))
                mask, addition = (lax.complex(*jnp.split(output, 2, axis=-1)) for output in outputs)
            waveform = istft((mask * residual + addition) / gain, samples, self.stft_window, self.hop)
        fetal, maternal = (part.reshape(batch, -1)[:, :samples] for part in jnp.split(logits, 2, axis=-1))
        return Prediction(factor * waveform, fetal + BEAT_PRIOR_LOGIT, maternal + BEAT_PRIOR_LOGIT)

    @nn.nowrap
    def _heads(self, frames: Float[Array, "batch channels frames values"]) -> list[Array]:
        """A mask and an addition for each value of a frame, and two logits for each sample."""
        batch, _, count, values = frames.shape
        x = jnp.moveaxis(frames, 1, 2).reshape(batch, count, -1)
        x = unet(x, REAL_LAYERS, self.widths, self.blocks, self.dilations)
        heads = nn.Conv(2 * (values + self.hop), (1,), kernel_init=nn.initializers.zeros, name="heads")(x)
        return jnp.split(heads, [values, 2 * values], axis=-1)
