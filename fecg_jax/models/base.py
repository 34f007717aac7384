"""What every network has in common."""

from typing import NamedTuple

import flax.linen as nn
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from fecg_jax.preparation.views import LEAD, MARKS, RESIDUAL

_LEVEL_CELLS = 8
_BURST_SAMPLES = 40.0  # the deviation of the window in which a burst is measured: more than a QRS
_SPECTRUM_LAGS = 14.0  # too few to reach the next beat, so the rhythm is not whitened away


class Prediction(NamedTuple):
    """The fetal ECG in the input's scale and, from a network that has them, logits of beat pulses.

    Attributes:
        waveform: The fetal ECG.
        beats: Logits of a pulse at each fetal beat.
        maternal_beats: Logits of a pulse at each of the mother's.
    """

    waveform: Float[Array, "batch samples"]
    beats: Float[Array, "batch samples"] | None = None
    maternal_beats: Float[Array, "batch samples"] | None = None


class Network(nn.Module, kw_only=True):
    """Maps windows of views (see `fecg_jax.preparation.make_views`) to a `Prediction`.

    Attributes:
        window: The samples in a window, in training and in extraction.
    """

    window: int = 2048

    def __call__(self, views: Float[Array, "batch samples 3"], train: bool = False) -> Prediction:
        raise NotImplementedError


def standardize(
    views: Float[Array, "batch samples 3"],
) -> tuple[Float[Array, "batch 4 samples"], Float[Array, "batch 1"]]:
    """Takes the unit and the polarity out of each window.

    Returns:
        The view's three channels and the whitened residual; and the signed factor that restores the
        residual's scale.
    """
    lead, residual = views[..., LEAD], views[..., RESIDUAL]
    lead = lead / _level(lead)
    sign = jnp.where(jnp.sum(lead**3, axis=-1, keepdims=True) < 0, -1.0, 1.0)
    factor = sign * _level(residual)
    residual = residual / factor
    return jnp.stack([sign * lead, residual, views[..., MARKS], _whiten(residual)], axis=1), factor


def _whiten(x: Float[Array, "batch samples"]) -> Float[Array, "batch samples"]:
    """Turns down bursts and flattens the spectrum, which convolutions with fixed weights cannot do."""
    size = x.shape[1]
    lags = np.minimum(np.arange(size), size - np.arange(size))
    smoothing = np.exp(-0.5 * np.minimum((2 * np.pi * _BURST_SAMPLES * np.fft.rfftfreq(size)) ** 2, 60))
    local_power = jnp.fft.irfft(jnp.fft.rfft(x**2) * smoothing, size)
    spectrum = jnp.fft.rfft(x / jnp.sqrt(jnp.maximum(local_power, 1.5)))
    covariance = jnp.fft.irfft(jnp.abs(spectrum) ** 2, size) / size
    power = jnp.fft.rfft(covariance * np.exp(-0.5 * np.minimum((lags / _SPECTRUM_LAGS) ** 2, 60))).real
    # The floor keeps what lies outside the band from being raised to the level of the rest.
    return jnp.fft.irfft(spectrum / jnp.sqrt(jnp.abs(power) + 0.01 * covariance[:, :1] + 1e-6), size)


def _level(x: Float[Array, "batch samples"]) -> Float[Array, "batch 1"]:
    """An RMS that one burst does not raise, and that a mostly empty window does not bring to zero."""
    usable = x.shape[1] // _LEVEL_CELLS * _LEVEL_CELLS
    power = jnp.mean(x[:, :usable].reshape(len(x), _LEVEL_CELLS, -1) ** 2, axis=-1)
    usual = jnp.maximum(jnp.median(power, axis=-1), 0.02 * power.mean(axis=-1))
    return jnp.sqrt(usual + 1e-20)[:, None]
