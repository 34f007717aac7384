"""Runs a network over views of any length, and reads the trains of pulses that its beat heads give."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import jax
import numpy as np
import scipy.signal
from jaxtyping import Float, Int

from fecg_jax import dsp
from fecg_jax.models import TrainedModel
from fecg_jax.preparation import FS
from fecg_jax.preparation.views import PULSE_WIDTH_S, Views

Pulses = Float[np.ndarray, "views samples"]

_BATCH = 11  # The windows in one call: those of one view of a minute, with its margins.
_FEW = 4  # Up to so many windows, as in a stream's step, are run one at a time.
_OVERLAP = 0.25  # This share of a window is shared, so that every sample has context on both sides.
_CONTEXT_S = 2.0  # A view's clarity is measured over this time.
_IDLE = 0.004  # This is far below the mean of the slowest heart's pulses.
_TEMPERATURE = 0.06  # A view that is this much less clear counts 1/e as much.
_PULSE_REACH, _PULSE_SPACING, _MIN_HEIGHT = 10, 22, 0.02  # The first two are in samples.


class NetworkOutput(NamedTuple):
    """A network's `Prediction` over whole views, with its logits turned into probabilities."""

    waveform: Float[np.ndarray, "views samples"]
    beats: Pulses
    maternal_beats: Pulses


class Peaks(NamedTuple):
    times_s: Float[np.ndarray, " peaks"]
    probability: Float[np.ndarray, " peaks"]


RunNetwork = Callable[[Views], NetworkOutput]


def network_runner(model: TrainedModel) -> RunNetwork:
    """The model as a function of whole views, which it sees as overlapping windows."""
    size, overlap = model.network.window, round(_OVERLAP * model.network.window)
    variables = jax.device_put(model.variables)

    @jax.jit
    def apply(variables: dict, windows: jax.Array) -> list[jax.Array]:
        waveform, *logits = cast(tuple[jax.Array, ...], model.network.apply(variables, windows))
        return [waveform, *map(jax.nn.sigmoid, logits)]

    def run(views: Views) -> NetworkOutput:
        windows = np.moveaxis(dsp.split_windows(np.moveaxis(views, 2, 0), size, overlap), 0, -1)
        batch = 1 if len(windows) * windows.shape[1] <= _FEW else _BATCH
        outputs = in_batches(functools.partial(apply, variables), windows, batch)
        return NetworkOutput(*(dsp.join_windows(output, views.shape[1], overlap) for output in outputs))

    return run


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


def fuse(pulses: Pulses) -> Float[np.ndarray, " samples"]:
    """The mean of the views' pulses, weighted at each moment by how tall and clean they are."""
    if len(pulses) == 1:
        return pulses[0]
    size = _CONTEXT_S * FS
    mean, power = (dsp.moving_average(dsp.moving_average(x, size), size) for x in (pulses, pulses**2))
    weights = np.exp(np.sqrt(2) * power / (mean + _IDLE) / _TEMPERATURE)
    return (weights * pulses).sum(axis=0) / weights.sum(axis=0)


def by_clarity(pulses: Pulses) -> Int[np.ndarray, " views"]:
    """The views in order, first the one whose pulses are tallest and cleanest over its whole length."""
    return np.argsort(-np.mean(pulses**2, axis=1) / (pulses.mean(axis=1) + _IDLE), kind="stable")


def find_peaks(pulses: Float[np.ndarray, " samples"]) -> Peaks:
    """A peak's probability is its area, because doubt about its time flattens a pulse but keeps the area."""
    peaks = scipy.signal.find_peaks(np.pad(pulses, 1), height=_MIN_HEIGHT, distance=_PULSE_SPACING)[0] - 1
    cut = dsp.cut_segments(pulses, peaks - _PULSE_REACH, 2 * _PULSE_REACH + 1)
    centres = cut**2 @ np.arange(-_PULSE_REACH, _PULSE_REACH + 1) / (cut**2).sum(axis=1)
    area = cut.sum(axis=1) / (np.sqrt(2 * np.pi) * PULSE_WIDTH_S * FS)
    return Peaks((peaks + centres) / FS, np.minimum(area, 1))
