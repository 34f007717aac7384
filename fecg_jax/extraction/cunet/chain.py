"""The mother's beats among the peaks of her pulses: the most likely chain through them."""

import numpy as np
from jaxtyping import Float, Int

from fecg_jax.extraction.cunet.pulses import Peaks, find_peaks

_BEAT_BONUS = 1.5  # log odds against a beat at a given place, before any evidence
_INTERVALS_S = (0.27, 2.2)
_STEADINESS = 0.15  # the change from one interval to the next, as a share, that costs 1 in log odds
_MAX_COST = 2.5  # of a change, so that a plain ectopic beat is worth its price


def track_beats(pulses: Float[np.ndarray, " samples"]) -> Peaks:
    """Rhythm only chooses among the peaks. It never places a beat where there is none."""
    times_s, probability = find_peaks(pulses)
    odds = np.clip(probability, 1e-3, 1 - 1e-3)
    chain = _best_chain(times_s, np.log(odds / (1 - odds)) + _BEAT_BONUS)
    return Peaks(times_s[chain], probability[chain])


def _best_chain(times_s: np.ndarray, gains: np.ndarray) -> Int[np.ndarray, " beats"]:
    """Viterbi's algorithm. A state is a candidate and how far back its predecessor lies, if it has one."""
    count, (shortest, longest) = len(times_s), _INTERVALS_S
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
    cost = np.pad(np.minimum(change / _STEADINESS, _MAX_COST), [(0, 0), (0, 0), (0, 1)])
    cost[~allowed] = np.inf
    free = np.searchsorted(times_s, times_s - shortest)

    score = np.full((count, depth + 1), -np.inf)
    best, best_end = np.zeros(count + 1), np.full(count + 1, -1)  # over the first n candidates
    for k in range(count):
        score[k, :depth] = (score[before[k]] - cost[k]).max(axis=1) + gains[k]
        score[k, depth] = best[free[k]] + gains[k] - 1.5 * _MAX_COST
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
