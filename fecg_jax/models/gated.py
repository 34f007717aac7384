"""The gated CUNet: a phase-equivariant complex stream, steered by a real U-Net that sees magnitudes."""

from collections.abc import Sequence

import flax.linen as nn
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Complex, Float

from fecg_jax import nn as cnn
from fecg_jax.dsp.fourier import istft, stft
from fecg_jax.models.backbone import REAL_LAYERS, unet
from fecg_jax.models.base import Network, Prediction, standardize
from fecg_jax.models.beat_average import average_beats
from fecg_jax.models.cunet import BEAT_PRIOR_LOGIT
from fecg_jax.models.published import require_choice, require_multiple
from fecg_jax.nn.numerics import scale, stack_parts, unstack_parts
from fecg_jax.preparation.views import MARKS, RESIDUAL

Spectrum = Complex[Array, "batch frames bins"]

KERNELS = ("complex", "real")


class GatedCUNet(Network):
    """A complex stream that filters the spectrum, and a real U-Net that gates it from magnitudes alone.

    With the default layers and no averaging, turning every bin by one common angle turns the output spectrum
    by that angle and leaves the beats unchanged. This is not equivariance to a delay, which turns each bin
    by an angle proportional to its frequency: the stream's filters mix the bins, so their output depends on
    where in a frame a beat falls. The network has to learn that from data, as the other networks do.

    Attributes:
        stft_window, hop: The samples in a frame, and between frames.
        channels: Of the complex stream.
        widths, blocks, dilations: The real U-Net's shape; see `fecg_jax.models.backbone.unet`.
        kernels: "complex", or "real" for unconstrained kernels on both parts, which are not equivariant.
        activations: The members of the stream's learned mixture.
        diagonal: Whether to use the two diagonal phase layers.
        gated: Whether the U-Net gates the stream. Without that it still gives the residual's mask.
        averaging: Whether to draw each beat towards the average of the window's beats.
    """

    stft_window: int = 16
    hop: int = 8
    channels: int = 24
    widths: Sequence[int] = (32, 48, 72)
    blocks: Sequence[int] = (1, 1)
    dilations: Sequence[int] = (1, 2, 4, 8, 2, 1)
    kernels: str = "complex"
    activations: Sequence[str] = ("georgiou", "modrelu")
    diagonal: bool = True
    gated: bool = True
    averaging: bool = True

    @nn.compact
    def __call__(self, views: Float[Array, "batch samples 3"], train: bool = False) -> Prediction:
        require_choice("kernels", self.kernels, KERNELS)
        batch, samples, _ = views.shape
        require_multiple("samples", samples, self.hop)
        channels, factor = standardize(views)
        spectra = [self._analyse(channels[:, k]) for k in range(channels.shape[1]) if k != MARKS]
        residual, joined = spectra[RESIDUAL], jnp.concatenate(spectra, axis=-1)
        z = self._filter(self._turn(joined, "input_phase"), self.channels, "input_filter")

        marks = channels[:, MARKS].reshape(batch, -1, self.hop)
        x = jnp.concatenate([cnn.log_magnitude(z), cnn.log_magnitude(joined), marks], axis=-1)
        x = unet(x, REAL_LAYERS, self.widths, self.blocks, self.dilations)
        fetal, maternal = (
            self._head(x, self.hop, name).reshape(batch, samples) + BEAT_PRIOR_LOGIT
            for name in ("fetal_head", "maternal_head")
        )

        bins = residual.shape[-1]
        z = cnn.ActivationMixture(self.activations, name="stream_activation")(z)
        if self.gated:
            z = cnn.gate(z, self._head(x, self.channels, "gate_head"))
        filtered = self._filter(z, bins, "output_filter", silent=True)
        spectrum = self._turn(filtered + scale(residual, self._head(x, bins, "mask_head")), "output_phase")

        if self.averaging:
            first = self._synthesise(spectrum, samples)
            average = average_beats(*lax.stop_gradient((channels[:, RESIDUAL], first, jax.nn.sigmoid(fetal))))
            spectrum = self._trust(x, spectrum, self._analyse(average), residual)
        return Prediction(factor * self._synthesise(spectrum, samples), fetal, maternal)

    @nn.nowrap
    def _trust(self, x: Array, first: Spectrum, average: Spectrum, residual: Spectrum) -> Spectrum:
        """Moves each cell of the first estimate towards the average, as far as they and the signal agree."""
        seen = lax.stop_gradient(first)
        misfits = jnp.concatenate([average, average - seen, residual - average], axis=-1)
        from_features = nn.Dense(x.shape[-1], name="averaging_features")(x)
        from_misfits = nn.Dense(x.shape[-1], name="averaging_misfits")(cnn.log_magnitude(misfits))
        x = nn.relu(from_features + from_misfits)
        return first + cnn.gate(average - first, self._head(x, first.shape[-1], "averaging_head"))

    @nn.nowrap
    def _filter(self, z: Spectrum, features: int, name: str, silent: bool = False) -> Spectrum:
        """A linear filter over three neighbouring frames. A silent one starts at zero."""
        init = nn.initializers.zeros if silent else cnn.glorot()
        if self.kernels == "complex":
            return cnn.Conv(features, (3,), use_bias=False, kernel_init=init, name=name)(z)
        init = init if silent else nn.initializers.glorot_normal()
        conv = nn.Conv(2 * features, (3,), use_bias=False, kernel_init=init, name=name)
        return unstack_parts(conv(stack_parts(z)))

    @nn.nowrap
    def _head(self, x: Array, features: int, name: str) -> Array:
        return nn.Dense(features, kernel_init=nn.initializers.zeros, name=name)(x)

    @nn.nowrap
    def _turn(self, spectrum: Spectrum, name: str) -> Spectrum:
        return cnn.DiagonalPhase(per_frame=False, name=name)(spectrum) if self.diagonal else spectrum

    @nn.nowrap
    def _analyse(self, signal: Float[Array, "batch samples"]) -> Spectrum:
        return stft(signal * self.stft_window**-0.5, self.stft_window, self.hop)

    @nn.nowrap
    def _synthesise(self, spectrum: Spectrum, samples: int) -> Float[Array, "batch samples"]:
        return istft(spectrum, samples, self.stft_window, self.hop) * self.stft_window**0.5
