"""Running a network over views of any length, with one compiled shape."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, cast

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


def observer(model: TrainedModel, batch: int = _BATCH) -> Observer:
    """The model as a function of whole views. It takes `batch` windows in one call."""
    size, overlap = model.network.window, round(_OVERLAP * model.network.window)
    variables = jax.device_put(model.variables)

    @jax.jit
    def apply(variables: dict, windows: jax.Array) -> list[jax.Array]:
        waveform, *logits = cast(tuple[jax.Array, ...], model.network.apply(variables, windows))
        return [waveform, *map(jax.nn.sigmoid, logits)]

    def observe(views: Views) -> Evidence:
        windows = np.moveaxis(dsp.split_windows(np.moveaxis(views, 2, 0), size, overlap), 0, -1)
        outputs = in_batches(functools.partial(apply, variables), windows, batch)
        return Evidence(*(dsp.join_windows(output, views.shape[1], overlap) for output in outputs))

    return observe


def in_batches(
    apply: Callable[[np.ndarray], Any], windows: Float[np.ndarray, "rows windows size channels"], batch: int
) -> Any:
    """Calls `apply` on `batch` windows at a time. Each of its outputs comes back as (rows, windows, size)."""
    flat = windows.reshape(-1, *windows.shape[2:])
    padded = np.pad(flat, [(0, -len(flat) % batch), (0, 0), (0, 0)])
    # By default a TPU multiplies in bfloat16 and a GPU in TensorFloat-32, which changes the waveform.
    with jax.default_matmul_precision("highest"):
        outputs = [apply(part) for part in np.split(padded, len(padded) // batch)]
    return jax.tree.map(
        lambda *parts: np.concatenate(parts)[: len(flat)].reshape(windows.shape[:3]), *outputs
    )
