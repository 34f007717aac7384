"""CUNet: a complex-valued U-Net between an STFT and its inverse."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import flax.linen as nn
import jax.numpy as jnp
from jaxtyping import Array, Float

from fecg_jax import nn as cnn
from fecg_jax.dsp.fourier import istft, stft
from fecg_jax.models.backbone import Features, Layers, unet
from fecg_jax.models.base import Network, Prediction, standardize
from fecg_jax.models.published import require_choice
from fecg_jax.preparation.views import RESIDUAL

BEAT_PRIOR_LOGIT = -2.7  # of the mean of a train of beat pulses, where the beat heads start
CONTEXTS = ("mean", "attention", "gru")

_ATTENTION_HEADS = 4  # or fewer, where they do not divide the width


class CUNet(Network):
    """STFT, diagonal phase, complex U-Net, diagonal phase, inverse STFT; and two heads for beats.

    The bins of the STFT are the U-Net's channels, and it convolves over frames only.

    Attributes:
        stft_window: The samples in a frame.
        hop: The samples between frames.
        widths, blocks, dilations: The U-Net's shape; see `fecg_jax.models.backbone.unet`.
        form: The convolutions: "native", "split" or "shared".
        activations: The members of each learned mixture.
        diagonal: Whether to use the two diagonal phase layers.
        context: How the frames of the lowest level learn of the whole window: from their "mean", by
            multi-head "attention", or through a bidirectional "gru". With no `dilations` it is that
            level's only layer.
    """

    stft_window: int = 16
    hop: int = 8
    widths: Sequence[int] = (32, 48, 64)
    blocks: Sequence[int] = (2, 1)
    dilations: Sequence[int] = (1, 2, 4, 8, 16, 1, 2, 4)
    form: cnn.Form = "native"
    activations: Sequence[str] = ("crelu", "georgiou", "group_sort")
    diagonal: bool = True
    context: str = "mean"

    @nn.compact
    def __call__(self, views: Float[Array, "batch samples 3"], train: bool = False) -> Prediction:
        require_choice("context", self.context, CONTEXTS)
        batch, samples, _ = views.shape
        channels, factor = standardize(views)
        gain = self.stft_window**-0.5
        spectra = gain * stft(channels, self.stft_window, self.hop)
        x = self._turn(jnp.moveaxis(spectra, 1, 2).reshape(batch, spectra.shape[2], -1), "input_phase")

        conv = functools.partial(cnn.Conv, form=self.form)
        context = {"attention": self._attend, "gru": self._recur}.get(self.context)
        x = unet(x, Layers(conv, self._activate), self.widths, self.blocks, self.dilations, context)

        bins = spectra.shape[-1]
        heads = conv(2 * bins + self.hop, (1,), kernel_init=nn.initializers.zeros, name="heads")(x)
        mask, addition, logits = jnp.split(heads, [bins, 2 * bins], axis=-1)
        spectrum = self._turn(mask * spectra[:, RESIDUAL] + addition, "output_phase")
        waveform = factor * istft(spectrum / gain, samples, self.stft_window, self.hop)
        # One complex value a sample: its real part speaks for the fetus, its imaginary part for the mother.
        fetal, maternal = (part.reshape(batch, -1)[:, :samples] for part in (logits.real, logits.imag))
        return Prediction(waveform, fetal + BEAT_PRIOR_LOGIT, maternal + BEAT_PRIOR_LOGIT)

    @nn.nowrap
    def _activate(self, x: Features, name: str) -> Features:
        return cnn.ActivationMixture(self.activations, name=name)(cnn.RMSNorm(use_scale=False)(x))

    @nn.nowrap
    def _attend(self, x: Features) -> Features:
        heads = math.gcd(_ATTENTION_HEADS, x.shape[-1])
        return cnn.MultiHeadAttention(heads, form=self.form, name="context_attention")(x)

    @nn.nowrap
    def _recur(self, x: Features) -> Features:
        width = x.shape[-1]
        forward, backward = (
            nn.RNN(cnn.GRUCell((width + 1) // 2, form=self.form, name=f"context_gru_{direction}"))
            for direction in ("forward", "backward")
        )
        states: list[Any] = [forward(x), backward(x, reverse=True, keep_order=True)]
        return cnn.Dense(width, form=self.form, name="context_projection")(jnp.concatenate(states, axis=-1))

    @nn.nowrap
    def _turn(self, spectrum: Features, name: str) -> Features:
        return cnn.DiagonalPhase(per_frame=False, name=name)(spectrum) if self.diagonal else spectrum
