"""What every network has in common."""

from typing import NamedTuple

import flax.linen as nn
import jax.numpy as jnp
from jaxtyping import Array, Float

from fecg_jax.preparation.views import LEAD, MARKS, RESIDUAL

_LEVEL_CELLS = 8


class Prediction(NamedTuple):
    """The fetal ECG in the input's scale and, from a network that has them, logits of beat pulses."""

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
) -> tuple[Float[Array, "batch 3 samples"], Float[Array, "batch 1"]]:
    """Takes the unit and the polarity out of each window.

    Returns:
        The channels, and the signed factor that restores the residual's scale.
    """
    lead, residual = views[..., LEAD], views[..., RESIDUAL]
    lead = lead / _level(lead)
    sign = jnp.where(jnp.sum(lead**3, axis=-1, keepdims=True) < 0, -1.0, 1.0)
    factor = sign * _level(residual)
    return jnp.stack([sign * lead, residual / factor, views[..., MARKS]], axis=1), factor


def _level(x: Float[Array, "batch samples"]) -> Float[Array, "batch 1"]:
    """An RMS that one burst does not raise, and that a mostly empty window does not bring to zero."""
    usable = x.shape[1] // _LEVEL_CELLS * _LEVEL_CELLS
    power = jnp.mean(x[:, :usable].reshape(len(x), _LEVEL_CELLS, -1) ** 2, axis=-1)
    usual = jnp.maximum(jnp.median(power, axis=-1), 0.02 * power.mean(axis=-1))
    return jnp.sqrt(usual + 1e-20)[:, None]
