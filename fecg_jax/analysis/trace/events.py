"""The heart rate trace, read as on a cardiotocograph: baseline, accelerations and decelerations."""

import dataclasses
import math

import numpy as np
import numpy.typing as npt
import scipy.ndimage
from jaxtyping import Bool, Float

from fecg_jax.analysis.series import TICKS_PER_S, Spans, as_series, bridged, possible_rates, runs
from fecg_jax.analysis.trace.baseline import Seconds, find_baseline
from fecg_jax.analysis.trace.decelerations import Deceleration, describe_decelerations
from fecg_jax.analysis.uterus import Contractions
from fecg_jax.errors import InputError

_BASELINE_S, _BASELINE_WINDOW_S = 120, 600  # a baseline needs two minutes of signal in ten
_BRIDGE_S = 10  # A longer signal loss ends an event.
_REJOIN_S = 30  # A deceleration that is deep on both sides of a loss up to this long stays one event.
_STEP_S = 41  # the baseline takes up to this long to change its level
_HEIGHT_BPM, _LENGTH_S, _RISE_S = 15, 15, 30  # FIGO's limits
_EDGE_BPM = 5.0  # An event starts and ends this near the baseline.
_SPLIT = 0.25  # An event is split where it falls to this share of the peaks on both sides.
# An acceleration must rise this far within `_RISE_S`, plus this much for each bpm of decelerations nearby.
_RISE_BPM, _SHOULDER = 12.0, 1.5
# The least area of an event grows with this power of the trace's variability, relative to this usual one.
_USUAL_UNREST_BPM, _UNREST_POWER = 2.5, 0.7


@dataclasses.dataclass(frozen=True)
class Tuning:
    """The settings that matter most. `experiments.score_analysis` chooses and cross-validates them.

    Attributes:
        change_bpm: How readily the baseline changes its level.
        acceleration_bpm_s, deceleration_bpm_s: The least area of an event, on a trace of usual variability.
    """

    change_bpm: float = 0.65
    acceleration_bpm_s: float = 180.0
    deceleration_bpm_s: float = 320.0


@dataclasses.dataclass(frozen=True, eq=False)
class Ctg:
    """What a heart rate trace shows. Times are seconds from its first tick.

    Attributes:
        baseline: In bpm at 4 Hz. NaN in gaps, and where there is too little signal around.
        baseline_bpm: Its median.
        accelerations, decelerations: The start and end of each. They are sought only under a baseline.
        reasons: If there is no baseline at all: why, under each of the three names above.
        deceleration_details: The depth, the lag and the type of each of `decelerations`.
    """

    baseline: Float[np.ndarray, " ticks"]
    baseline_bpm: float
    accelerations: Spans
    decelerations: Spans
    reasons: dict[str, str]
    deceleration_details: tuple[Deceleration, ...] = ()


def ctg(rate_bpm: npt.ArrayLike, contractions: Contractions | None = None) -> Ctg:
    """Finds the baseline and the events of a fetal heart rate.

    A hidden Markov model finds the level that explains most of the calm stretches with the least change, and
    a weighted median of the rates near that level follows its drift. A change of 15 bpm moves the baseline
    only if it lasts ten minutes, also at the ends of the trace. Where no level lasts that long, the one
    nearer 135 bpm is taken. The baseline needs two minutes of signal in the surrounding ten.

    An event starts and ends 5 bpm from the baseline, and must reach 15 bpm and last 15 s, as FIGO defines.
    The lower limits for before 32 weeks are not applied. Two further rules were fitted to experts' labels:
    an event needs an area that grows with the variability of the trace, and an acceleration must rise by
    12 bpm within 30 s, or by more among decelerations. A signal loss of over 10 s ends an event, unless it
    lasts at most 30 s within a deceleration.

    Args:
        rate_bpm: At 4 Hz, with NaN or 0 where it is lost.
        contractions: What `contractions` returned, on the same clock. Without them a gradual deceleration
            cannot be called early or late.

    Returns:
        The baseline, the accelerations and the decelerations.

    Example:
        >>> rate_bpm = np.full(4 * 1800, 140.0)
        >>> rate_bpm[4 * 900 : 4 * 1380] = 115  # a fall of eight minutes
        >>> trace = ctg(rate_bpm)
        >>> round(trace.baseline_bpm), [one.type for one in trace.deceleration_details]
        (140, ['prolonged'])
    """
    if not isinstance(contractions, Contractions | None):
        raise InputError("contractions must be what fecg_jax.analysis.contractions returns, or None.")
    return read_trace(as_series(rate_bpm, "rate_bpm"), Tuning(), contractions)


def read_trace(
    rate_bpm: Float[np.ndarray, " ticks"], tuning: Tuning, contractions: Contractions | None = None
) -> Ctg:
    """Does the work of `ctg`, with any settings."""
    possible = np.isfinite(possible_rates(rate_bpm))
    known = _each_second(possible) >= 0.5
    around_s = scipy.ndimage.convolve1d(known.astype(int), np.ones(_BASELINE_WINDOW_S), mode="constant")
    judged = around_s >= _BASELINE_S
    for start, stop in runs(~known).tolist():
        judged[start:stop] &= stop - start <= _BRIDGE_S
    if not judged.any():
        names = "baseline_bpm", "accelerations", "decelerations"
        reasons = dict.fromkeys(names, "A baseline needs two minutes of heart rate within ten.")
        return Ctg(np.full(len(rate_bpm), np.nan), math.nan, np.zeros((0, 2)), np.zeros((0, 2)), reasons)

    # The median drops single odd beats.
    rate = _each_second(scipy.ndimage.median_filter(bridged(np.where(possible, rate_bpm, np.nan)), 9))
    level = find_baseline(rate, known, tuning.change_bpm)
    unrest = scipy.ndimage.uniform_filter1d(np.abs(rate - _smooth(rate, 5)), 400) / _USUAL_UNREST_BPM
    scale = np.maximum(unrest, 0) ** _UNREST_POWER
    # Where the baseline steps, its exact moment is unknown: a rate between its two levels is no event.
    low, high = (
        pick(level, _STEP_S) for pick in (scipy.ndimage.minimum_filter1d, scipy.ndimage.maximum_filter1d)
    )
    above = np.where(judged, rate - np.where(high - low > _HEIGHT_BPM, rate.clip(low, high), level), 0)
    accelerations = _find_events(above, known, scale * tuning.acceleration_bpm_s, _is_abrupt(above))
    decelerations = _find_events(-above, known, scale * tuning.deceleration_bpm_s, judged)
    decelerations = _rejoined(decelerations, -above, judged)

    ticks = np.arange(len(rate_bpm))
    baseline = np.interp((ticks + 0.5) / TICKS_PER_S - 0.5, np.arange(len(level)), level)
    baseline[~judged[ticks // TICKS_PER_S]] = np.nan
    accelerations, decelerations = (
        np.minimum(events, len(ticks) / TICKS_PER_S) for events in (accelerations, decelerations)
    )
    peaks_s = np.zeros(0) if contractions is None else contractions.peaks_s
    details = describe_decelerations(decelerations, -above, judged, peaks_s)
    return Ctg(baseline, float(np.median(level[judged])), accelerations, decelerations, {}, details)


def _rejoined(spans: Spans, below_bpm: Seconds, judged: Bool[np.ndarray, " seconds"]) -> Spans:
    """Monitors often lose a slow rate for a moment, which must not cut a long deceleration in two."""
    is_kept = np.ones(spans.shape, bool)
    for index, (end, start) in enumerate(spans.ravel()[1:-1].reshape(-1, 2).astype(int).tolist()):
        is_lost = 0 < start - end <= _REJOIN_S and not judged[end:start].any()
        if is_lost and min(below_bpm[end - 1], below_bpm[start]) >= _HEIGHT_BPM:
            is_kept[index, 1] = is_kept[index + 1, 0] = False
    return spans[is_kept].reshape(-1, 2)


def _each_second(ticks: np.ndarray) -> Seconds:
    whole = np.append(ticks, ticks[-1:].repeat(-len(ticks) % TICKS_PER_S))
    return whole.reshape(-1, TICKS_PER_S).mean(axis=1)


def _smooth(values: Seconds, width_s: float) -> Seconds:
    return scipy.ndimage.gaussian_filter1d(values, width_s, mode="nearest")


def _highest_before(values: Seconds, reach_s: int) -> Seconds:
    return scipy.ndimage.maximum_filter1d(values, reach_s + 1, origin=reach_s // 2)


def _is_abrupt(above_bpm: Seconds) -> Bool[np.ndarray, " seconds"]:
    """Where the rate has just risen steeply. Between decelerations, a recovery often overshoots a little."""
    smooth = _smooth(above_bpm, 2)
    from_baseline = np.maximum(smooth, -_EDGE_BPM)
    dips = _smooth(np.maximum(-smooth - 2 * _EDGE_BPM, 0), 150)
    return from_baseline + _highest_before(-from_baseline, _RISE_S) >= _RISE_BPM + _SHOULDER * dips


def _find_events(
    away_bpm: Seconds,
    known: Bool[np.ndarray, " seconds"],
    least_area: Seconds,
    allowed: Bool[np.ndarray, " seconds"],
) -> Spans:
    """The excursions that are high, long and large enough, and allowed somewhere. Lost time adds nothing."""
    smooth = _smooth(away_bpm, 2)
    peaks = np.minimum(_highest_before(smooth, 60), _highest_before(smooth[::-1], 60)[::-1])
    spans = runs((smooth > np.maximum(_EDGE_BPM, _SPLIT * peaks)) & (away_bpm != 0))

    def each(reduce: np.ufunc, values: np.ndarray) -> np.ndarray:
        return reduce.reduceat(np.append(values * known, 0), spans.ravel())[::2]

    is_event = (
        (each(np.maximum, away_bpm) >= _HEIGHT_BPM)
        & (each(np.add, away_bpm > _EDGE_BPM) >= _LENGTH_S)
        & (each(np.add, smooth) >= each(np.maximum, least_area))
        & (each(np.maximum, allowed) > 0)
    )
    return spans[is_event].astype(float)
