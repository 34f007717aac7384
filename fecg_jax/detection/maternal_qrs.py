"""Maternal QRS detection: the likeliest chain through the network's pulses, checked by QRS shape."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float, Int

from fecg_jax.detection.beat_table import SAME_BEAT_S, PerBeat, distance_s
from fecg_jax.detection.network import find_peaks
from fecg_jax.detection.qrs import MIN_BEATS, SAME_SHAPE, cut_beats, misfit
from fecg_jax.preparation import FS, beat_pulses
from fecg_jax.preparation.cleaning import Leads

Samples = Float[np.ndarray, " samples"]

_MIN_PROBABILITY = 0.3  # A lower peak may steady the chain, but is not reported.
_BEAT_BONUS = 1.5  # The log odds against a beat at a given place, which the network's probability includes.
_RR_RANGE_S = (0.27, 2.2)
_RR_CHANGE = 0.15  # A change of this share from one RR interval to the next costs 1 in log odds.
_MAX_COST = 2.5  # No change costs more, so that a clear ectopic beat is worth its price.
_STRETCH_S = 1.5  # The deviation of the stretches in which the heads may have exchanged their hearts.


def track_beats(pulses: Samples) -> PerBeat:
    """The times of the likeliest chain of peaks. Rhythm only chooses among them, and never adds a beat."""
    times_s, probability = find_peaks(pulses)
    odds = np.clip(probability, 1e-3, 1 - 1e-3)
    chain = _viterbi(times_s, np.log(odds / (1 - odds)) + _BEAT_BONUS)
    return times_s[chain[probability[chain] > _MIN_PROBABILITY]]


def is_unbroken(beats_s: PerBeat, seconds: float) -> bool:
    """Whether these beats are steady and fill the window, so that they are all of one heart."""
    rr_s = np.diff(beats_s, prepend=0, append=seconds)
    return _steadiness(beats_s) > 0.9 and bool(rr_s.max() < 1.6 * np.median(rr_s))


def sort_by_shape(
    leads: Leads, pulses: Float[np.ndarray, "2 samples"], log_odds: Callable[..., float]
) -> PerBeat:
    """The maternal beats, where the network may have taken seconds of one heart for the other.

    Args:
        leads: Uncancelled leads.
        pulses: Those of the network's maternal and fetal heads on them.
        log_odds: Given two hearts' beats, the log odds that the first is the mother.
    """
    maternal, fetal = pulses
    times_s, probability = find_peaks(np.maximum(maternal, fetal))
    times_s = times_s[probability > _MIN_PROBABILITY]
    if len(times_s) < MIN_BEATS:
        return track_beats(maternal)
    misfits = misfit(leads, times_s, cut_beats(leads, times_s))
    crossed = _crossed(times_s, np.interp(times_s * FS, np.arange(len(fetal)), maternal - fetal), misfits)
    is_crossed = np.interp(np.arange(len(fetal)) / FS, times_s, crossed) > 0.5
    heads = np.where(is_crossed, pulses[::-1], pulses)

    # Each head now follows one heart. A steady heart with no other beside it is hers.
    first_s, second_s = map(track_beats, heads)
    is_lone = (
        len(second_s) > 3 * len(first_s)
        and len(first_s) < len(fetal) / FS / 3
        and _steadiness(second_s) > 0.8
    )
    is_second = is_lone or log_odds(first_s, second_s) < 0
    hers, beats_s = (heads[1], second_s) if is_second else (heads[0], first_s)

    # A copy of many of her beats is hers too, whichever head has found it.
    is_hers = distance_s(times_s, beats_s) < SAME_BEAT_S
    copies = np.sum(misfits[:, is_hers] < SAME_SHAPE, axis=1) >= max(is_hers.sum() / 4, MIN_BEATS)
    return track_beats(np.maximum(hers, beat_pulses(times_s[copies], len(hers))))


def _crossed(times_s: PerBeat, votes: PerBeat, misfits: np.ndarray) -> PerBeat:
    """1 at the peaks around which the two heads have each other's heart, compared with most of the window.

    This is the permutation problem of source separation. Two stretches agree if beats of one shape get votes
    of one sign in both, and the leading eigenvector of these agreements divides them into two camps.
    """
    similarity = 1 - np.minimum(np.maximum(misfits, misfits.T), 1)
    np.fill_diagonal(similarity, 0)
    centres_s = np.arange(0, times_s[-1] + 1)
    stretches = np.exp(-0.5 * np.minimum(((centres_s[:, None] - times_s) / _STRETCH_S) ** 2, 50)) * votes
    camp = np.linalg.eigh(stretches @ similarity @ stretches.T)[1][:, -1]
    clear = camp * (np.abs(camp) > 0.2 * np.abs(camp).max())
    known = np.flatnonzero(clear)
    crossed = np.interp(times_s, centres_s[known], clear[known]) < 0
    return 1.0 * (crossed if crossed.mean() < 0.5 else ~crossed)


def _steadiness(beats_s: PerBeat) -> float:
    """The share of RR intervals that are near the median one."""
    rr_s = np.diff(beats_s)
    return (
        float(np.mean(np.abs(rr_s / np.median(rr_s) - 1) < _RR_CHANGE)) if len(beats_s) >= MIN_BEATS else 0.0
    )


def _viterbi(times_s: np.ndarray, gains: np.ndarray) -> Int[np.ndarray, " beats"]:
    """The best chain of peaks. A state is a peak and how far back its predecessor lies, if it has one."""
    count, (shortest, longest) = len(times_s), _RR_RANGE_S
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
    cost = np.pad(np.minimum(change / _RR_CHANGE, _MAX_COST), [(0, 0), (0, 0), (0, 1)])
    cost[~allowed] = np.inf
    free = np.searchsorted(times_s, times_s - shortest)

    score = np.full((count, depth + 1), -np.inf)
    best, best_end = np.zeros(count + 1), np.full(count + 1, -1)  # among the first n peaks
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
