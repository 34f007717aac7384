"""Heart rate and quality on a regular grid."""

import numpy as np
import scipy.ndimage
from jaxtyping import Bool, Float

from fecg_jax.separation import MIN_QUALITY

Ticks = Float[np.ndarray, " ticks"]

_LONGEST_INTERVAL_S = 2.5  # 24 bpm; a longer silence is a gap
_PAUSE = 1.6  # times the usual interval: a beat was dropped here, or missed
_PAUSE_QUALITY = 0.85  # beats this plain on both sides mean that one between them would have been seen


def rate_and_quality(
    beats_s: Float[np.ndarray, " beats"],
    quality: Float[np.ndarray, " beats"],
    ticks_s: Ticks,
    recorded: Bool[np.ndarray, " ticks"],
) -> tuple[Ticks, Ticks]:
    """The rate in bpm, and the quality, of the beat-to-beat interval in which each tick lies.

    An interval has the quality of its worse beat. It has no rate if that beat is withheld, if the
    recording has a gap in it, or if it is a pause in which a beat may have gone unseen.
    """
    if len(beats_s) < 2:
        return np.full(len(ticks_s), np.nan), np.zeros(len(ticks_s))
    intervals = np.diff(beats_s)
    trust = np.minimum(quality[:-1], quality[1:])
    is_pause = intervals > _PAUSE * scipy.ndimage.median_filter(intervals, 9, mode="mirror")
    trust[is_pause & (trust < _PAUSE_QUALITY)] *= MIN_QUALITY
    trust[intervals > _LONGEST_INTERVAL_S] = 0

    index = np.clip(np.searchsorted(beats_s, ticks_s, side="right") - 1, 0, len(intervals) - 1)
    trust[index[~recorded]] = 0
    # The first and the last interval also stand for the time up to the next beat, outside the recording.
    covered = (ticks_s >= beats_s[0] - intervals[0]) & (ticks_s <= beats_s[-1] + intervals[-1])
    tick_quality = trust[index] * covered
    return np.where(tick_quality >= MIN_QUALITY, 60 / intervals[index], np.nan), tick_quality
