"""Reading the trains of pulses that a network's beat heads give."""

from typing import NamedTuple

import numpy as np
import scipy.signal
from jaxtyping import Float, Int

from fecg_jax import dsp
from fecg_jax.preparation import FS
from fecg_jax.preparation.views import PULSE_WIDTH_S

_CONTEXT_S = 2.0
_IDLE = 0.004  # a mean far below that of the slowest heart's pulses
_TEMPERATURE = 0.06  # a view that is this much less confident counts 1/e as much
_REACH = 10  # samples on each side of a peak that belong to it
_SPACING = 22  # samples between peaks
_MIN_HEIGHT = 0.02


class Peaks(NamedTuple):
    times_s: Float[np.ndarray, " peaks"]
    probability: Float[np.ndarray, " peaks"]


def fuse(pulses: Float[np.ndarray, "views samples"]) -> Float[np.ndarray, " samples"]:
    """The mean of the views, weighted at each moment by how tall and clean their pulses are."""
    if len(pulses) == 1:
        return pulses[0]
    mean, power = (_smooth(x) for x in (pulses, pulses**2))
    weights = np.exp(np.sqrt(2) * power / (mean + _IDLE) / _TEMPERATURE)
    return (weights * pulses).sum(axis=0) / weights.sum(axis=0)


def by_clarity(pulses: Float[np.ndarray, "views samples"]) -> Int[np.ndarray, " views"]:
    """The views in order, first the one whose pulses are tallest and cleanest over its whole length."""
    return np.argsort(-np.mean(pulses**2, axis=1) / (pulses.mean(axis=1) + _IDLE), kind="stable")


def find_peaks(pulses: Float[np.ndarray, " samples"]) -> Peaks:
    """A peak's probability is its area: doubt about the time flattens a pulse but keeps that."""
    peaks = scipy.signal.find_peaks(np.pad(pulses, 1), height=_MIN_HEIGHT, distance=_SPACING)[0] - 1
    cut = dsp.cut_segments(pulses, peaks - _REACH, 2 * _REACH + 1)
    centres = cut**2 @ np.arange(-_REACH, _REACH + 1) / (cut**2).sum(axis=1)
    area = cut.sum(axis=1) / (np.sqrt(2 * np.pi) * PULSE_WIDTH_S * FS)
    return Peaks((peaks + centres) / FS, np.minimum(area, 1))


def _smooth(x: np.ndarray) -> np.ndarray:
    return dsp.moving_average(dsp.moving_average(x, _CONTEXT_S * FS), _CONTEXT_S * FS)
