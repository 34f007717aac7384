"""Heart rate variability, by the definitions that are used for a fetus."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
import numpy.typing as npt
import scipy.interpolate
import scipy.ndimage
import scipy.signal

from fecg_jax.analysis.intervals import Intervals, Lengths, find_intervals, rate_of
from fecg_jax.analysis.series import TICKS_PER_S, bridged, possible_rates, runs, with_reasons, within
from fecg_jax.analysis.trace import Ctg, ctg
from fecg_jax.errors import InputError

Measures = dict[str, float | str]

DAWES_REDMAN_MINUTES = 10  # their analysis starts here; STV from fewer minutes is often falsely low
COARSEST_STEP_S = 3.8  # a trace needs a value in each epoch of 3.75 s, or held values would lower its STV

_MIN_INTERVALS = 30
_MIN_PROVEN = 0.5  # A smaller share of the trusted intervals would be a biased sample.
_EPOCHS = 16  # Dawes and Redman divide each minute into this many epochs.
_ANCHOR_STEP = 0.05  # Phase-rectified signal averaging takes no larger relative step as an anchor.
_BANDS_HZ = {"vlf_ms2": (0, 0.03), "lf_ms2": (0.03, 0.15), "mf_ms2": (0.15, 0.5), "hf_ms2": (0.5, 1)}
_STRETCH_S, _VLF_STRETCH_S, _SEGMENT_S = 50, 120, 256
_HOLE_S, _MAX_HOLES = 2.0, 0.1  # an early beat or a dropped one is bridged, in this share of a stretch
_CAPACITIES = ("acceleration_capacity_ms", "deceleration_capacity_ms")
_FROM_BEATS = ("sdnn_ms", "rmssd_ms", *_CAPACITIES, *_BANDS_HZ)
_SPIKE, _SPIKE_TICKS = 0.25, 41  # a value this far from the median of ten seconds is a monitor's error


@dataclasses.dataclass(frozen=True)
class Variability:
    """How the regular beat-to-beat intervals vary. A measure that the beats do not support is NaN.

    Attributes:
        sdnn_ms: Their standard deviation.
        rmssd_ms: The root mean square of the steps between neighbours.
        stv_ms: Short-term variation: the mean step between epochs of 3.75 s.
        ltv_ms: Long-term variation: the mean range of the epochs of a minute.
        minutes: How many minutes those two rest on. Dawes and Redman's analysis needs ten.
        acceleration_capacity_ms, deceleration_capacity_ms: By phase-rectified signal averaging.
            The first is negative.
        vlf_ms2, lf_ms2, mf_ms2, hf_ms2: The power below 0.03 Hz, and from there to 0.15, 0.5 and 1 Hz.
        reasons: Why each NaN is one, under its name.
        outliers: How many intervals were left out as outliers, besides those of early beats and pauses.
    """

    sdnn_ms: float
    rmssd_ms: float
    stv_ms: float
    ltv_ms: float
    minutes: int
    acceleration_capacity_ms: float
    deceleration_capacity_ms: float
    vlf_ms2: float
    lf_ms2: float
    mf_ms2: float
    hf_ms2: float
    reasons: dict[str, str]
    outliers: int = 0


class Minutes(NamedTuple):
    """Dawes and Redman's variation in each minute from t = 0; NaN in a minute that is left out.

    Attributes:
        stv_ms, ltv_ms: The short-term and the long-term variation.
        is_whole: Whether the minute has enough signal, so that only a deceleration can rule it out.
        reason: Why no minute is whole, for use if that is so.
    """

    stv_ms: np.ndarray
    ltv_ms: np.ndarray
    is_whole: np.ndarray
    reason: str = "No minute has 30 s of regular beats."


def variability(
    beats_s: npt.ArrayLike,
    *,
    gaps: npt.ArrayLike | None = None,
    proven: npt.ArrayLike | None = None,
    capacity_beats: tuple[int, int] = (1, 2),
) -> Variability:
    """Measures the variability of fetal beats, leaving out gaps, early beats and pauses.

    Only regular RR intervals count: those within 25% of the usual one that are neither next to an early beat
    nor outliers. An outlier lies further from the median of the five intervals around it than 5.2 times the
    usual step between intervals, and than 30 ms, or 15 ms in a short-long pair. The factor is recalled from
    Lipponen and Tarvainen (2019), and was not checked against their paper.

    - SDNN and RMSSD include decelerations. They need 30 pairs of proven intervals, and that half of all
      intervals are proven.
    - STV and LTV need a minute with 30 s of beats that touches no deceleration. The decelerations are those
      of `ctg`, not those of Dawes and Redman's own rule, so a monitor's limits may not carry over. Under two
      minutes there is no baseline, and so no minute is left out. LTV's range is extended to the baseline.
    - The capacities need ten anchors, and a step of over 5% is no anchor. There is no agreed fetal setting
      for T and s, and values are comparable only at equal settings.
    - The band powers use Welch's method with segments of up to 256 s. They need an unbroken stretch of 50 s,
      or 120 s for the lowest band, in which holes of up to 2 s are bridged if they take at most a tenth of
      it. Below 120 bpm, the beats are too far apart to carry all of the highest band.

    Args:
        beats_s: The times of the beats, in seconds and in rising order.
        gaps: Pairs of a start and an end. Intervals that reach into one, or exceed 2.5 s, are left out.
        proven: Whether each beat is plain enough for a claim about a single interval; by default all are.
        capacity_beats: T and s of phase-rectified signal averaging.

    Returns:
        The measures, with a reason for each one that is NaN.

    Raises:
        InputError: An argument is not of that form.

    Example:
        >>> beats_s = np.cumsum(np.tile([0.42, 0.43], 100))
        >>> round(variability(beats_s).rmssd_ms)
        10
    """
    if np.shape(capacity_beats) != (2,) or not all(isinstance(n, int) and n > 0 for n in capacity_beats):
        raise InputError(f"capacity_beats must be two whole numbers above 0, not {capacity_beats!r}.")
    intervals = find_intervals(beats_s, gaps, proven)
    if len(intervals.beats_s):  # times may count from any day, and the trace starts at their first minute
        shifted_s = intervals.beats_s - intervals.beats_s[0] // 60 * 60
        intervals = dataclasses.replace(intervals, beats_s=shifted_s)
    return find_variability(intervals, beat_minutes(intervals, ctg(rate_of(intervals))), capacity_beats)


def find_variability(
    intervals: Intervals | None, minutes: Minutes, capacity_beats: tuple[int, int] = (1, 2)
) -> Variability:
    """Gathers all the measures. A trace has minutes but no intervals."""
    measures = minute_measures(minutes)
    count = int(measures.pop("minutes"))
    if intervals is None:
        measures |= dict.fromkeys(_FROM_BEATS, "A trace has no single beats.")
        return Variability(minutes=count, **with_reasons(measures))
    measures = beat_measures(intervals, capacity_beats) | measures
    return Variability(minutes=count, outliers=int(intervals.outlier.sum()), **with_reasons(measures))


def beat_measures(
    intervals: Intervals, capacity_beats: tuple[int, int] = (1, 2), *, spectrum: bool = True
) -> Measures:
    """The measures that need single proven intervals, or the reason for each that is missing."""
    lengths_ms = np.where(intervals.regular & intervals.proven, 1000 * intervals.lengths_s, np.nan)
    steps_ms = np.diff(lengths_ms)
    if intervals.proven.sum() < _MIN_PROVEN * intervals.trusted.sum():
        return dict.fromkeys(_FROM_BEATS, "Most beats are too faint to prove singly.")
    if np.isfinite(steps_ms).sum() < _MIN_INTERVALS:
        return dict.fromkeys(
            _FROM_BEATS, f"There are fewer than {_MIN_INTERVALS} pairs of regular intervals."
        )
    return {
        "sdnn_ms": float(np.nanstd(lengths_ms, ddof=1)),
        "rmssd_ms": np.sqrt(np.nanmean(steps_ms**2)),
        **_capacities(lengths_ms, *capacity_beats),
        **(_band_powers(intervals.beats_s, lengths_ms) if spectrum else {}),
    }


def minute_measures(minutes: Minutes, start_s: int = 0, end_s: int | None = None) -> Measures:
    """STV and LTV over a stretch of whole minutes, and how many minutes they rest on."""
    stv_ms, ltv_ms, is_whole = (values[start_s // 60 : end_s and end_s // 60] for values in minutes[:3])
    kept = np.isfinite(stv_ms)
    if kept.any():
        return {"stv_ms": stv_ms[kept].mean(), "ltv_ms": ltv_ms[kept].mean(), "minutes": kept.sum()}
    reason = "Every minute touches a deceleration." if is_whole.any() else minutes.reason
    return {"stv_ms": reason, "ltv_ms": reason, "minutes": 0}


def beat_minutes(intervals: Intervals, trace: Ctg) -> Minutes:
    """The variation in each minute of beats. `trace` is on the same clock."""
    lengths_s = intervals.lengths_s[intervals.regular]
    middles_s = intervals.beats_s[1:][intervals.regular] - lengths_s / 2
    return _dawes_redman(middles_s, lengths_s, np.ones(len(lengths_s)), trace)


def trace_minutes(rate_bpm: np.ndarray, trace: Ctg, step_s: float = 1 / TICKS_PER_S) -> Minutes:
    """Returns the variation in each minute of a rate at 4 Hz, whose source had a value every `step_s`."""
    if step_s > COARSEST_STEP_S:
        reason = f"The trace has a value only every {step_s:.3g} s, and an epoch lasts 3.75 s."
        return Minutes(np.zeros(0), np.zeros(0), np.zeros(0, bool), reason)
    rate_bpm = possible_rates(rate_bpm)
    ticks = np.flatnonzero(np.isfinite(rate_bpm))
    usual_bpm = scipy.ndimage.median_filter(rate_bpm[ticks], max(min(_SPIKE_TICKS, len(ticks)), 1))
    ticks = ticks[np.abs(rate_bpm[ticks] / usual_bpm - 1) < _SPIKE]
    lengths_s = np.full(len(ticks), 1 / TICKS_PER_S)
    return _dawes_redman((ticks + 0.5) / TICKS_PER_S, lengths_s, lengths_s * rate_bpm[ticks] / 60, trace)


def _dawes_redman(middles_s: np.ndarray, lengths_s: np.ndarray, beats: np.ndarray, trace: Ctg) -> Minutes:
    """Computes STV and LTV from intervals or samples, given their middles, lengths and counts of beats."""
    epoch = (middles_s * _EPOCHS // 60).astype(int)
    minutes = epoch.max(initial=0) // _EPOCHS + 1
    covered_s, counts = (
        np.bincount(epoch, weights, minutes * _EPOCHS).reshape(minutes, _EPOCHS)
        for weights in (lengths_s, beats)
    )
    # A beat or two do not stand for an epoch: their mean would add beat-to-beat scatter.
    means_ms = 1000 * covered_s / np.where(covered_s >= 30 / _EPOCHS, counts, np.nan)
    steps_ms = np.abs(np.diff(means_ms))
    whole = (covered_s.sum(axis=1) >= 30) & np.isfinite(steps_ms).any(axis=1)
    seconds = np.arange(60 * minutes).reshape(minutes, 60) + 0.5
    kept = whole & ~within(seconds, trace.decelerations).any(axis=1)
    stv_ms, ltv_ms = np.full((2, minutes), math.nan)
    if kept.any():
        middles = np.minimum((60 * np.flatnonzero(kept) + 30) * TICKS_PER_S, len(trace.baseline) - 1)
        with_baseline = np.column_stack([means_ms[kept], 60_000 / trace.baseline[middles]])
        stv_ms[kept] = np.nanmean(steps_ms[kept], axis=1)
        ltv_ms[kept] = np.nanmax(with_baseline, axis=1) - np.nanmin(with_baseline, axis=1)
    return Minutes(stv_ms, ltv_ms, whole)


def _capacities(lengths_ms: Lengths, anchor_beats: int, scale_beats: int) -> Measures:
    reach = max(anchor_beats, scale_beats)
    reason = "Too few runs of regular intervals change in that direction."
    if len(lengths_ms) < 2 * reach:
        return dict.fromkeys(_CAPACITIES, reason)
    windows = np.lib.stride_tricks.sliding_window_view(lengths_ms, 2 * reach)

    def change(beats: int) -> np.ndarray:
        return windows[:, reach : reach + beats].mean(axis=1) - windows[:, reach - beats : reach].mean(axis=1)

    usable = np.isfinite(change(reach)) & (np.abs(change(1)) <= _ANCHOR_STEP * windows[:, reach - 1])
    direction = np.sign(change(anchor_beats).round(6))  # equal intervals differ by rounding errors
    chosen = (change(scale_beats)[usable & (direction == sign)] / 2 for sign in (-1, 1))
    return {
        name: values.mean() if len(values) >= _MIN_INTERVALS / 3 else reason
        for name, values in zip(_CAPACITIES, chosen, strict=True)
    }


def _band_powers(beats_s: np.ndarray, lengths_ms: Lengths) -> Measures:
    """Welch's estimate in each unbroken stretch, averaged by their lengths."""
    missing = np.isnan(lengths_ms)
    broken = missing.copy()
    for start, stop in runs(missing).tolist():
        broken[start:stop] = beats_s[stop] - beats_s[start] > _HOLE_S
    spans_s, powers = [], []
    for start, stop in runs(~broken).tolist():
        times_s = beats_s[start + 1 : stop + 1]
        if times_s[-1] - times_s[0] >= _STRETCH_S and missing[start:stop].mean() <= _MAX_HOLES:
            spans_s.append(times_s[-1] - times_s[0])
            powers.append(_stretch_powers(times_s, bridged(lengths_ms[start:stop])))
    measures: Measures = {}
    for column, name in enumerate(_BANDS_HZ):
        least_s = _VLF_STRETCH_S if name == "vlf_ms2" else _STRETCH_S
        weights = np.array(spans_s) * (np.array(spans_s) >= least_s)
        measures[name] = (
            np.average(np.array(powers)[:, column], weights=weights)
            if weights.any()
            else f"There is no unbroken stretch of {least_s} s of regular beats."
        )
    return measures


def _stretch_powers(times_s: np.ndarray, lengths_ms: Lengths) -> list[float]:
    # A cubic would lose a seventh of the power at 0.8 Hz, where a cycle has only three beats.
    spline = scipy.interpolate.make_interp_spline(times_s, lengths_ms, k=5)
    even = spline(np.arange(times_s[0], times_s[-1], 1 / TICKS_PER_S))
    size = min(len(even), _SEGMENT_S * TICKS_PER_S)
    steps = -(-2 * (len(even) - size) // size)  # segments overlap by at least half, and reach the end
    hop = (len(even) - size) // steps if steps else size
    hz, density = scipy.signal.welch(even, TICKS_PER_S, nperseg=size, noverlap=size - hop)
    return [density[(hz >= low) & (hz < high)].sum() * hz[1] for low, high in _BANDS_HZ.values()]
