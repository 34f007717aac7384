"""Running a network over views of any length, with one compiled shape."""

from collections.abc import Callable
from typing import NamedTuple, cast

import jax
import numpy as np
from jaxtyping import Float

from fecg_jax import dsp
from fecg_jax.models import TrainedModel
from fecg_jax.preparation.views import Views

_BATCH = 11  # windows in one call: one view of a minute with its margins
_OVERLAP = 0.25  # of a window, so that every sample is seen with context on both sides


class Evidence(NamedTuple):
    """A network's `Prediction` over whole views, with its logits turned into probabilities."""

    waveform: Float[np.ndarray, "views samples"]
    beats: Float[np.ndarray, "views samples"]
    maternal_beats: Float[np.ndarray, "views samples"]


Observer = Callable[[Views], Evidence]


def observer(model: TrainedModel) -> Observer:
    """The model as a function of whole views."""
    size, overlap = model.network.window, round(_OVERLAP * model.network.window)
    variables = jax.device_put(model.variables)

    @jax.jit
    def apply(variables: dict, windows: jax.Array) -> jax.Array:
        waveform, *logits = cast(tuple[jax.Array, ...], model.network.apply(variables, windows))
        return jax.numpy.stack([waveform, *map(jax.nn.sigmoid, logits)])

    def observe(views: Views) -> Evidence:
        windows = np.moveaxis(dsp.split_windows(np.moveaxis(views, 2, 0), size, overlap), 0, -1)
        flat = windows.reshape(-1, size, views.shape[2])
        padded = np.pad(flat, [(0, -len(flat) % _BATCH), (0, 0), (0, 0)])
        batches = [apply(variables, batch) for batch in np.split(padded, len(padded) // _BATCH)]
        outputs = np.concatenate(batches, axis=1)[:, : len(flat)].reshape(-1, *windows.shape[:3])
        return Evidence(*dsp.join_windows(outputs, views.shape[1], overlap))

    return observe
