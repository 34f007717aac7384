"""From beat evidence to beats: the most likely chain through its peaks.

Rhythm only chooses among peaks. It never places a beat where the evidence shows none.
"""

import dataclasses

import numpy as np
import scipy.signal
from jaxtyping import Float, Int

from fecg_jax import dsp
from fecg_jax.preparation import FS
from fecg_jax.preparation.views import PULSE_WIDTH_S

_REACH = 10  # samples on each side of a peak whose evidence belongs to it
_SPACING = 22  # samples between candidates
_MIN_HEIGHT = 0.02
_BEAT_BONUS = 1.5  # log odds against a beat at a given place, before any evidence


@dataclasses.dataclass(frozen=True)
class Heart:
    """What rhythm to expect.

    Attributes:
        intervals_s: The shortest and the longest interval within a chain.
        steadiness: The change from one interval to the next, as a share, that costs 1 in log odds.
        max_cost: The most that a change costs, so that a plain ectopic beat is worth its price.
    """

    intervals_s: tuple[float, float]
    steadiness: float
    max_cost: float


FETUS = Heart((0.19, 1.6), 0.05, 3.0)
MOTHER = Heart((0.27, 2.2), 0.15, 2.5)


def track_beats(
    evidence: Float[np.ndarray, " samples"], heart: Heart
) -> tuple[Float[np.ndarray, " beats"], Float[np.ndarray, " beats"]]:
    """The times of the beats in seconds, and the probability that the evidence gives each."""
    times_s, probability = find_candidates(evidence)
    odds = np.clip(probability, 1e-3, 1 - 1e-3)
    chain = _best_chain(times_s, np.log(odds / (1 - odds)) + _BEAT_BONUS, heart)
    return times_s[chain], probability[chain]


def find_candidates(evidence: Float[np.ndarray, " samples"]) -> tuple[np.ndarray, np.ndarray]:
    """The time and the probability of each peak. Doubt about the time flattens a pulse but keeps its area."""
    peaks = scipy.signal.find_peaks(np.pad(evidence, 1), height=_MIN_HEIGHT, distance=_SPACING)[0] - 1
    pulses = dsp.cut_segments(evidence, peaks - _REACH, 2 * _REACH + 1)
    centres = pulses**2 @ np.arange(-_REACH, _REACH + 1) / (pulses**2).sum(axis=1)
    area = pulses.sum(axis=1) / (np.sqrt(2 * np.pi) * PULSE_WIDTH_S * FS)
    return (peaks + centres) / FS, np.minimum(area, 1)


def _best_chain(times_s: np.ndarray, gains: np.ndarray, heart: Heart) -> Int[np.ndarray, " beats"]:
    """Viterbi's algorithm. A state is a candidate and how far back its predecessor lies, if it has one."""
    count, (shortest, longest) = len(times_s), heart.intervals_s
    if not count:
        return np.zeros(0, int)
    index = np.arange(count)
    depth = max(1, int((index - np.searchsorted(times_s, times_s - longest)).max()))
    before = np.maximum(index[:, None] - 1 - np.arange(depth), 0)
    intervals = times_s[:, None] - times_s[before]
    allowed = (intervals >= shortest) & (intervals <= longest)
    log_intervals = np.log(np.maximum(intervals, shortest))
    change = np.abs(log_intervals[:, :, None] - log_intervals[before])
    # The last column is a chain's first beat, which has no interval to differ from.
    cost = np.pad(np.minimum(change / heart.steadiness, heart.max_cost), [(0, 0), (0, 0), (0, 1)])
    cost[~allowed] = np.inf
    free = np.searchsorted(times_s, times_s - shortest)

    score = np.full((count, depth + 1), -np.inf)
    best, best_end = np.zeros(count + 1), np.full(count + 1, -1)  # over the first n candidates
    for k in range(count):
        score[k, :depth] = (score[before[k]] - cost[k]).max(axis=1) + gains[k]
        score[k, depth] = best[free[k]] + gains[k] - 1.5 * heart.max_cost
        top = score[k].max()
        best[k + 1], best_end[k + 1] = (top, k) if top > best[k] else (best[k], best_end[k])

    chain: list[int] = []
    k = best_end[count]
    state = score[k].argmax()
    while k >= 0:
        chain.append(k)
        if state == depth:
            k = best_end[free[k]]
            state = score[k].argmax()
        else:
            k, state = before[k, state], (score[before[k, state]] - cost[k, state]).argmax()
    return np.array(chain[::-1], int)
