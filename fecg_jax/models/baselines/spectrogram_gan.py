"""Pix2Pix on log spectrograms (Nguyen, CVPR Workshops, "Fetal ECG Extraction on Time-Frequency Domain")."""

import math
from collections.abc import Sequence

import flax.linen as nn
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from fecg_jax.dsp.fourier import istft, stft
from fecg_jax.errors import InputError
from fecg_jax.models.baselines.transposed import ConvTranspose
from fecg_jax.models.batch_norm import Dropout, batch_axis
from fecg_jax.models.published import Estimate, LeadNetwork, Signals, Windows, require_multiple, respace
from fecg_jax.nn.numerics import magnitude

Images = Float[Array, "batch frames bins"]

_KERNEL = (4, 4)
_NOISY_LEVELS = 3  # of the decoder, from the bottom; their dropout is Pix2Pix's noise


class SpectrogramGenerator(LeadNetwork):
    """A 2-D U-Net from the lead's log spectrogram to the fetal one, which takes the lead's phase.

    Attributes:
        n_fft, stft_window, hop: The STFT's grid, in samples at the network's own rate.
        widths: The channels at each level, which halves frames and bins.
        dropout: The rate in the decoder's deepest levels.
        floor: The magnitude below which the scale turns linear, over that of a tone as high as the lead's
            peak. A fetus that is fainter hardly shows in the image.
    """

    n_fft: int = 32
    stft_window: int = 32
    hop: int = 4
    widths: Sequence[int] = (16, 32, 64, 64)
    dropout: float = 0.5
    floor: float = 3e-3

    def estimate(self, leads: Windows, train: bool) -> Estimate:
        """Returns the waveform that has the generated magnitudes and the lead's phase."""
        lead = leads[..., 0]
        spectrum = self._spectrum(lead, lead)
        image = self.translate(self._as_image(spectrum), train)
        size = self.floor * jnp.expm1(math.log1p(1 / self.floor) * (image + 1) / 2)
        fetal = jnp.pad(size * spectrum / magnitude(spectrum), [(0, 0), (0, 0), (0, 1)])
        waveform = istft(fetal, lead.shape[1], self.stft_window, self.hop, self.n_fft)
        return Estimate(waveform * self._full_scale(lead))

    @nn.compact
    def translate(self, images: Images, train: bool = False) -> Images:
        """The generator itself."""
        for what, size in zip(("frames", "bins"), images.shape[1:], strict=True):
            require_multiple(what, size, 2 ** len(self.widths))

        def norm(x: Array) -> Array:
            return nn.BatchNorm(not train, momentum=0.9, axis_name=batch_axis())(x)

        x, skips = images[..., None], []
        for level, width in enumerate(self.widths):
            normed = 0 < level < len(self.widths) - 1
            x = nn.Conv(width, _KERNEL, strides=2, use_bias=not normed)(nn.leaky_relu(x, 0.2) if level else x)
            skips.append(x := norm(x) if normed else x)
        for level, skip in enumerate(skips[-2::-1]):
            x = norm(ConvTranspose(skip.shape[-1], use_bias=False)(nn.relu(x)))
            x = jnp.concatenate(
                [Dropout(self.dropout * (level < _NOISY_LEVELS))(x, not train), skip], axis=-1
            )
        return jnp.tanh(ConvTranspose(1)(nn.relu(x)))[..., 0]

    @nn.nowrap
    def image(self, signals: Signals, lead: Signals) -> Images:
        """The log spectrogram of windows at 250 Hz: −1 is silence, 1 a tone as high as the lead's peak."""
        samples = self.oversampling * lead.shape[1]
        return self._as_image(self._spectrum(respace(signals, samples), respace(lead, samples)))

    @nn.nowrap
    def _as_image(self, spectrum: Complex[Array, "batch frames bins"]) -> Images:
        if not 0 < self.floor < 1:
            raise InputError(f"floor is {self.floor}, but must lie between 0 and 1.")
        return jnp.minimum(
            2 * jnp.log1p(magnitude(spectrum) / self.floor) / math.log1p(1 / self.floor) - 1, 1
        )

    @nn.nowrap
    def _spectrum(self, signals: Signals, lead: Signals) -> Complex[Array, "batch frames bins"]:
        return stft(signals / self._full_scale(lead), self.stft_window, self.hop, self.n_fft)[..., :-1]

    @nn.nowrap
    def _full_scale(self, lead: Signals) -> Float[Array, "batch 1"]:
        return jnp.maximum(jnp.abs(lead).max(axis=1, keepdims=True), 1e-6) * self.stft_window / 4


class SpectrogramDiscriminator(nn.Module):
    """A PatchGAN: logits that each patch of a fetal image belongs with the lead's image.

    Attributes:
        widths: The channels of each convolution. All but the last have stride 2.
    """

    widths: Sequence[int] = (64, 128, 256, 512)

    @nn.compact
    def __call__(self, lead: Images, fetal: Images) -> Float[Array, "batch rows columns"]:
        x = jnp.stack([lead, fetal], axis=-1)
        for level, width in enumerate(self.widths, 1):
            x = nn.Conv(width, _KERNEL, strides=2 if level < len(self.widths) else 1)(x)
            x = nn.leaky_relu(nn.InstanceNorm()(x) if level > 1 else x, 0.2)
        return nn.Conv(1, _KERNEL)(x)[..., 0]
