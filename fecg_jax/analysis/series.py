"""What the analyses share: checked input, spans of time, and the reasons for a missing measure."""

import math
from typing import Any

import numpy as np
import numpy.typing as npt
import scipy.ndimage
from jaxtyping import Bool, Float, Int

from fecg_jax.errors import InputError

Spans = Float[np.ndarray, "spans 2"]  # start and end, in seconds

TICKS_PER_S = 4  # the grid on which cardiotocographs store their traces

_POSSIBLE_BPM = (20, 320)


def possible_rates(rate_bpm: Float[np.ndarray, " ticks"]) -> Float[np.ndarray, " ticks"]:
    """With NaN for what no heart can do. Monitors write 0 for a lost rate."""
    return np.where((rate_bpm >= _POSSIBLE_BPM[0]) & (rate_bpm <= _POSSIBLE_BPM[1]), rate_bpm, np.nan)


def as_series(values: npt.ArrayLike, name: str) -> Float[np.ndarray, " values"]:
    """A row of floats, with NaN for what is masked."""
    try:
        series: np.ndarray = np.ma.filled(np.ma.asarray(values, float), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a row of numbers: {error}") from error
    if series.ndim != 1:
        raise InputError(f"{name} must be a row of numbers, not an array of shape {series.shape}.")
    return series


def runs(mask: Bool[np.ndarray, " values"]) -> Int[np.ndarray, "runs 2"]:
    """The first index of each run of True, and the one after its last."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def within(times_s: np.ndarray, spans: Spans) -> np.ndarray:
    """Whether each time lies in one of these spans, which are in order and apart."""
    return np.searchsorted(spans.ravel(), times_s, side="right") % 2 == 1


def bridged(values: Float[np.ndarray, " values"]) -> Float[np.ndarray, " values"]:
    """With straight lines in place of NaN. There must be a known value."""
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known])


def resting_level(curve: Float[np.ndarray, " seconds"]) -> Float[np.ndarray, " seconds"]:
    """The level to which a curve at 1 Hz keeps returning: its 20th percentile in the eight minutes around."""
    coarse = scipy.ndimage.percentile_filter(curve[::4], 20, min(121, len(curve[::4])), mode="reflect")
    smooth = scipy.ndimage.uniform_filter1d(coarse, 15)
    return np.interp(np.arange(len(curve)), 4 * np.arange(len(smooth)), smooth)


def with_reasons(measures: dict[str, float | str]) -> dict[str, Any]:
    """The fields of a result. A measure given as a sentence becomes NaN, with that sentence in `reasons`."""
    reasons = {name: value for name, value in measures.items() if isinstance(value, str)}
    values = {name: math.nan if name in reasons else float(value) for name, value in measures.items()}
    return {**values, "reasons": reasons}
