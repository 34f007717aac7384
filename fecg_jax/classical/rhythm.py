"""What the rhythm says of a series of fetal beats: how far to trust it, and where it went wrong."""

import numpy as np
import scipy.ndimage
from jaxtyping import Bool, Float

from fecg_jax.classical.detector import FETAL, Times, Trace, find_peaks
from fecg_jax.classical.matching import NEIGHBOURS
from fecg_jax.preparation.cleaning import FS

Quality = Float[np.ndarray, " beats"]

MIN_BEATS = 4  # fewer have no rhythm

_STEADY = 0.06  # an interval this near to the median of those around it is a heart's
_ECHO_S = 0.04  # the spread in time of detections of one wave of the mother's beat
# Worths and costs are in units of the usual beat's height.
_PEAK_COST = 0.35
_LOWEST = 0.15  # a lower peak is no beat, however well it fits the rhythm
_TALLEST = 1.1  # a taller peak is no likelier to be a beat
_CHANGE_COST, _MAX_COST = 4.0, 0.6  # of an interval's log ratio to the expected; a plain ectopic beat can pay


def rhythm_quality(beats_s: Times, maternal_beats_s: Times | None) -> Quality:
    """The share of steady intervals around each beat, or less if the series follows the mother."""
    if len(beats_s) < MIN_BEATS:
        return np.zeros(len(beats_s))
    steady = _is_steady(np.diff(beats_s))
    share = scipy.ndimage.uniform_filter1d(np.append(steady, steady[-1]).astype(float), NEIGHBOURS)
    return np.clip(share, 0, 1) * _independence(beats_s, maternal_beats_s)


def correct_beats(strength: Trace, beats_s: Times) -> Times:
    """The chain of the trace's peaks that is tallest and keeps best to the steady intervals of `beats_s`."""
    times_s, heights = find_peaks(strength, FS, FETAL.qrs_s)
    intervals = np.diff(beats_s)
    if len(beats_s) < MIN_BEATS or not len(times_s) or not (steady := _is_steady(intervals)).any():
        return beats_s
    usual = scipy.ndimage.median_filter(intervals[steady], 9, mode="mirror")
    expected_s = np.interp(times_s, beats_s[1:][steady], usual)
    level = np.median(heights[np.abs(times_s - beats_s[:, None]).argmin(axis=1)])
    worth = np.minimum(heights / level, _TALLEST) - _PEAK_COST
    times_s, expected_s, worth = (x[heights > _LOWEST * level] for x in (times_s, expected_s, worth))

    score, previous = worth.copy(), np.full(len(worth), -1)
    for k, free in enumerate(np.searchsorted(times_s, times_s - FETAL.refractory_s)):
        if free:
            change = np.abs(np.log((times_s[k] - times_s[:free]) / expected_s[k]))
            totals = score[:free] - np.minimum(_CHANGE_COST * change, _MAX_COST)
            if totals.max() > 0:
                score[k], previous[k] = worth[k] + totals.max(), totals.argmax()
    chain = [score.argmax()]
    while previous[chain[-1]] >= 0:
        chain.append(previous[chain[-1]])
    return times_s[chain[::-1]]


def _is_steady(intervals: np.ndarray) -> Bool[np.ndarray, " intervals"]:
    # An interval has no say in its own median, or some would be steady in any series.
    around = np.lib.stride_tricks.sliding_window_view(np.pad(intervals, 3, "reflect"), 7)
    usual = np.median(np.delete(around, 3, axis=1), axis=1)
    return (np.abs(intervals / usual - 1) < _STEADY) & (intervals < 1.5 * FETAL.slowest_s)


def _independence(beats_s: Times, maternal_beats_s: Times | None) -> float:
    """1, falling to 0 as more of the mother's beats have one of these at a fixed distance."""
    if maternal_beats_s is None or len(maternal_beats_s) < MIN_BEATS:
        return 1.0
    offsets = (beats_s[:, None] - maternal_beats_s).ravel()
    offsets = np.sort(offsets[np.abs(offsets) < 0.5])
    echoes = np.searchsorted(offsets, offsets + _ECHO_S) - np.arange(len(offsets))
    share = echoes.max(initial=0) / min(len(beats_s), len(maternal_beats_s))
    return float(np.interp(share, [0.4, 0.9], [1, 0]))
