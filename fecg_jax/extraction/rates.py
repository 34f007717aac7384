"""Heart rate, its quality and the reasons for its gaps, on a regular grid."""

from typing import NamedTuple

import numpy as np
import scipy.ndimage
from jaxtyping import Bool, Float, Shaped

from fecg_jax.detection.beat_table import PerBeat
from fecg_jax.separation import MIN_QUALITY, Gap

Ticks = Float[np.ndarray, " ticks"]

_LONGEST_INTERVAL_S = 2.5  # This is 24 bpm. A longer silence is a gap.
_PAUSE = 1.6  # An RR interval of so many usual ones has lost a beat, which was dropped or missed.
_PAUSE_QUALITY = 0.85  # If the beats around a pause are this sure, one between them would have been seen.


class Rates(NamedTuple):
    bpm: Ticks
    quality: Ticks
    gap_reasons: Shaped[np.ndarray, " ticks"]


def guess_interval_quality(beats_s: PerBeat, quality: PerBeat) -> PerBeat:
    """For a method that scores only beats: an interval has its worse beat's quality, or less in a pause."""
    if len(beats_s) < 2:
        return np.zeros(len(beats_s))
    intervals, trust = np.diff(beats_s), np.minimum(quality[:-1], quality[1:])
    is_pause = intervals > _PAUSE * scipy.ndimage.median_filter(intervals, 9, mode="mirror")
    return np.append(np.where(is_pause & (trust < _PAUSE_QUALITY), trust * MIN_QUALITY, trust), 0)


def rates_at(
    ticks_s: Ticks,
    recorded: Bool[np.ndarray, " ticks"],
    beats_s: PerBeat,
    interval_quality: PerBeat,
    doubts: Shaped[np.ndarray, " beats"],
) -> Rates:
    """The rate, quality and gap reason of the RR interval in which each tick lies.

    It has no rate if its quality is too low, or if the recording has a gap in it.
    """
    if len(beats_s) < 2:
        reasons = np.where(recorded, Gap.FAINT, Gap.NO_SIGNAL)
        return Rates(np.full(len(ticks_s), np.nan), np.zeros(len(ticks_s)), reasons)
    intervals = np.diff(beats_s)
    index = np.clip(np.searchsorted(beats_s, ticks_s, side="right") - 1, 0, len(intervals) - 1)
    between = (ticks_s >= beats_s[0]) & (ticks_s <= beats_s[-1])
    broken = ~recorded | (np.isin(index, index[~recorded & between]) & between)
    # The first and the last interval also stand for the time up to the next beat, outside the recording.
    covered = (ticks_s >= beats_s[0] - intervals[0]) & (ticks_s <= beats_s[-1] + intervals[-1])
    quality = interval_quality[index] * (covered & ~broken & (intervals[index] <= _LONGEST_INTERVAL_S))

    from_beat_s = np.minimum(np.abs(ticks_s - beats_s[index]), np.abs(ticks_s - beats_s[index + 1]))
    near = from_beat_s <= _LONGEST_INTERVAL_S
    reasons = np.where(~recorded | (broken & near), Gap.NO_SIGNAL, np.where(near, doubts[index], Gap.FAINT))
    shown = quality >= MIN_QUALITY
    return Rates(np.where(shown, 60 / intervals[index], np.nan), quality, np.where(shown, "", reasons))


def maternal_rate(ticks_s: Ticks, recorded: Bool[np.ndarray, " ticks"], beats_s: PerBeat) -> Ticks:
    """The maternal heart rate. A pause is a gap, because a maternal beat may have been missed in it."""
    quality = guess_interval_quality(beats_s, np.full(len(beats_s), MIN_QUALITY))
    return rates_at(ticks_s, recorded, beats_s, quality, np.full(len(beats_s), Gap.FAINT)).bpm
