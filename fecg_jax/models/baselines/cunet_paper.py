"""CUNet as its authors' public code builds it (Orvas et al., arXiv 2506.22457)."""

from collections.abc import Sequence

import flax.linen as nn
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Complex

from fecg_jax import nn as cnn
from fecg_jax.dsp.fourier import istft, stft
from fecg_jax.models.batch_norm import batch_axis
from fecg_jax.models.published import Estimate, LeadNetwork, Windows, deviation, require_multiple

Cells = Complex[Array, "batch frames bins channels"]


class PaperCUNet(LeadNetwork):
    """STFT, diagonal phase, a 2-D U-Net over time and frequency, diagonal phase, inverse STFT.

    Attributes:
        n_fft, stft_window, hop: The STFT's grid, in samples at the network's own rate.
        widths: The channels of the first layer, of each level, and of the bottom.
        form: The convolutions: "split", "shared" or "native".
        activations: The members of each learned mixture.
    """

    n_fft: int = 256
    stft_window: int = 100
    hop: int = 15
    widths: Sequence[int] = (16, 32, 64, 128, 256)
    form: cnn.Form = "split"
    activations: Sequence[str] = ("crelu", "georgiou", "group_sort")

    @nn.compact
    def estimate(self, leads: Windows, train: bool) -> Estimate:
        """Returns the lead's fetal ECG, in the lead's scale."""
        lead, grid = leads[..., 0], (self.stft_window, self.hop, self.n_fft)
        scale = deviation(lead) * self.stft_window**0.5
        spectrum = stft(lead / scale, *grid)[..., :-1]
        first, *levels, bottom = self.widths
        for what, size in zip(("frames", "bins"), spectrum.shape[1:], strict=True):
            require_multiple(what, size, 2 ** len(levels))

        x = self._layer(cnn.DiagonalPhase()(spectrum)[..., None], first, train)
        skips = []
        for width in levels:
            skips.append(self._layer(x, width, train))
            x = cnn.max_pool(skips[-1], (2, 2), strides=2)
        x = self._layer(x, bottom, train)
        for skip in skips[::-1]:
            x = self._layer(jnp.concatenate([cnn.upsample(x, (2, 2)), skip], axis=-1), skip.shape[-1], train)
        x = cnn.Dense(1, form=self.form, kernel_init=nn.initializers.zeros)(x)

        spectrum = jnp.pad(cnn.DiagonalPhase()(x[..., 0]), [(0, 0), (0, 0), (0, 1)])
        return Estimate(scale * istft(spectrum, lead.shape[1], *grid))

    @nn.nowrap
    def _layer(self, x: Cells, width: int, train: bool) -> Cells:
        x = cnn.Conv(width, (3, 3), form=self.form, use_bias=False)(x)
        # Each part by itself: whitening them together would bring in the cross terms that "split" lacks.
        norm = nn.BatchNorm(not train, momentum=0.9, axis_name=batch_axis())
        parts = jnp.split(norm(jnp.concatenate([x.real, x.imag], axis=-1)), 2, axis=-1)
        return cnn.ActivationMixture(self.activations)(lax.complex(*parts))
