"""The depth, the lag and the type of each deceleration, by the FIGO 2015 and NICHD definitions."""

import math
from typing import NamedTuple

import numpy as np
import scipy.ndimage
from jaxtyping import Bool, Float

from fecg_jax.analysis.series import Spans

TYPES = ("early", "late", "variable", "prolonged", "unclassified")

_PROLONGED_S = 180  # FIGO; the NICHD's limit is two minutes
_GRADUAL_S = 30  # a fall from onset to nadir that takes less is abrupt
# Onset and nadir are vague in a trace that varies, so the fall is timed between two shares of its depth.
# That part takes 0.41 of a fall that is rounded like a cosine, and a little more after smoothing.
_FALL_FROM, _FALL_TO, _FALL_SHARE = 0.2, 0.8, 0.43
_LATE_S = 15  # a nadir that follows the contraction's peak by more is late
_LAGS_S = (-30, 90)  # a contraction whose peak is further from the nadir is unrelated
_LEAD_IN_S = 30  # the fall of a shallow deceleration starts before the event does


class Deceleration(NamedTuple):
    """One deceleration. Times are seconds.

    The fall is timed from 20% to 80% of the depth, and scaled to the whole as for a rounded shape. The types
    follow FIGO 2015 and the NICHD, but the limits on the lag are this package's own. They are tested on
    simulations only.

    Attributes:
        start_s, end_s: Where it leaves the baseline, and where it is last seen.
        nadir_s: The middle of its deepest fifth.
        depth_bpm: How far it falls below the baseline.
        fall_s: The time from its onset to its nadir; NaN if either was not seen.
        lag_s: From the peak of its contraction to its nadir; NaN if it has no contraction.
        type: "early", "late", "variable", "prolonged" or "unclassified".
        complete: Whether both its onset and its recovery were seen. If not, it lasted at least this long.
    """

    start_s: float
    end_s: float
    nadir_s: float
    depth_bpm: float
    fall_s: float
    lag_s: float
    type: str
    complete: bool


def describe_decelerations(
    spans: Spans,
    below_bpm: Float[np.ndarray, " seconds"],
    judged: Bool[np.ndarray, " seconds"],
    contraction_peaks_s: Float[np.ndarray, " contractions"],
) -> tuple[Deceleration, ...]:
    """Measures and types decelerations.

    Args:
        spans: The start and end of each.
        below_bpm: How far the rate lies below the baseline, in each second.
        judged: False where there is no rate or no baseline.
        contraction_peaks_s: In rising order; empty if no contractions are known.

    Returns:
        An entry for each span.
    """
    smooth = scipy.ndimage.gaussian_filter1d(below_bpm, 1.5, mode="nearest")
    is_seen = np.pad(judged, 1)

    def describe(start_s: float, end_s: float) -> Deceleration:
        start, stop = int(start_s), math.ceil(end_s)
        shares = smooth[start:stop] / smooth[start:stop].max()
        deepest = np.maximum(shares - _FALL_TO, 0) * judged[start:stop] + 1e-9 * (shares == 1)
        nadir_s = start + 0.5 + float(np.average(np.arange(len(shares)), weights=deepest))
        has_onset, has_end = bool(is_seen[start]), bool(is_seen[stop + 1])
        has_nadir = has_end or below_bpm[stop - 1] < _FALL_TO * smooth[start:stop].max()
        fall_s = _fall_s(smooth, start, stop) if has_onset and has_nadir else math.nan
        lags_s = nadir_s - contraction_peaks_s
        lags_s = lags_s[(lags_s >= _LAGS_S[0]) & (lags_s <= _LAGS_S[1])]
        lag_s = float(lags_s[np.abs(lags_s).argmin()]) if len(lags_s) else math.nan
        kind = _type_of(end_s - start_s, fall_s, lag_s)
        depth_bpm = float(below_bpm[start:stop].max())
        complete = has_onset and has_end
        return Deceleration(start_s, end_s, nadir_s, depth_bpm, fall_s, lag_s, kind, complete)

    return tuple(describe(*span) for span in spans.tolist())


def _fall_s(below_bpm: np.ndarray, start: int, stop: int) -> float:
    """The time that the descending limb spends between the two shares, scaled to the whole fall."""
    first = max(start - _LEAD_IN_S, 0)
    shares = below_bpm[first:stop] / below_bpm[start:stop].max()
    low = start - first + int((shares[start - first :] >= _FALL_TO).argmax())
    level = np.flatnonzero(shares[:low] <= _FALL_FROM / 2)
    limb = shares[level[-1] if len(level) else shares[: low + 1].argmin() : low + 1]
    crossings = np.interp([_FALL_FROM, _FALL_TO], np.sort(limb), np.arange(len(limb)))
    return float(np.ptp(crossings)) / _FALL_SHARE


def _type_of(length_s: float, fall_s: float, lag_s: float) -> str:
    if length_s > _PROLONGED_S:
        return "prolonged"
    if fall_s < _GRADUAL_S:
        return "variable"
    if not math.isfinite(fall_s + lag_s) or lag_s < -_LATE_S:
        return "unclassified"
    return "late" if lag_s > _LATE_S else "early"
