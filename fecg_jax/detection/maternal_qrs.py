"""Maternal QRS detection: the likeliest chain through the network's pulses, checked by QRS shape."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float, Int

from fecg_jax.detection.beat_table import SAME_BEAT_S, PerBeat, distance_s
from fecg_jax.detection.network import find_peaks
from fecg_jax.detection.qrs import MIN_BEATS, SAME_SHAPE, cut_beats, misfit
from fecg_jax.preparation import beat_pulses
from fecg_jax.preparation.cleaning import Leads

Samples = Float[np.ndarray, " samples"]

_MIN_PROBABILITY = 0.3  # A lower peak may steady the chain, but is not reported.
_HIDDEN_PROBABILITY = 0.35  # A peak of the other heart may hide a beat. This is just enough to fill a pause.
_BEAT_BONUS = 1.5  # The log odds against a beat at a given place, which the network's probability includes.
_RR_RANGE_S = (0.27, 2.2)
_RR_CHANGE = 0.15  # A change of this share from one RR interval to the next costs 1 in log odds.
_MAX_COST = 2.5  # No change costs more, so that a clear ectopic beat is worth its price.
_MAX_SIZE_RATIO = 2.5  # The network does not confuse hearts whose sizes differ by more.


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
    leads: Leads, maternal: Samples, fetal: Samples, beats_s: PerBeat, log_odds: Callable[..., float]
) -> PerBeat:
    """Corrects the maternal beats where the network takes seconds of one heart for the other.

    Args:
        leads: Uncancelled leads.
        maternal, fetal: The pulses of the network's two heads on them.
        beats_s: What `track_beats` makes of the maternal pulses.
        log_odds: Given two hearts' beats, the log odds that the first is the mother.
    """
    times_s, probability = find_peaks(np.maximum(maternal, fetal))
    times_s = times_s[probability > _MIN_PROBABILITY]
    if len(times_s) < MIN_BEATS:
        return beats_s
    shapes = cut_beats(leads, times_s)
    misfits, energy = misfit(leads, times_s, shapes), np.sum(shapes**2, axis=(0, 2))
    if hearts := _two_hearts(times_s, misfits, energy):
        shares = [np.mean(distance_s(heart_s, beats_s) < SAME_BEAT_S) for heart_s in hearts]
        mother = int(log_odds(*hearts) + np.log((shares[0] + 0.05) / (shares[1] + 0.05)) < 0)
        if (
            shares[mother] > 0.9 and shares[1 - mother] < 0.3
        ):  # The network agrees, and times overlaps better.
            return beats_s
        hers, others = (beat_pulses(hearts[k], len(maternal)) for k in (mother, 1 - mother))
        return track_beats(np.maximum(hers, _HIDDEN_PROBABILITY * others))

    # If most of her beats are copies of one QRS, so are all its copies. A steady lone heart is hers too.
    alike, is_hers = misfits < SAME_SHAPE, distance_s(times_s, beats_s) < SAME_BEAT_S
    counts = alike[is_hers].sum(axis=0)
    copies = alike[:, (counts if counts.max() >= MIN_BEATS else energy @ alike).argmax()]
    for _ in range(3):  # Her shape drifts with her rate and posture, so copies of copies count too.
        copies = copies | (alike[:, copies].sum(axis=1) >= MIN_BEATS)
    is_lone = _steadiness(times_s[copies]) > 0.8 and copies.sum() > 2 * len(beats_s)
    if is_lone or np.sum(copies & is_hers) >= max(len(beats_s) / 2, MIN_BEATS):
        return track_beats(np.maximum(maternal, beat_pulses(times_s[copies], len(maternal))))
    return beats_s


def _two_hearts(times_s: PerBeat, misfits: np.ndarray, energy: PerBeat) -> tuple[PerBeat, PerBeat] | None:
    """Clusters the beats around two medoids, if that gives two steady, independent hearts of like size."""
    cost = np.minimum(misfits, 1)
    totals = np.array([np.minimum(cost[:, [k]], cost).sum(axis=0) for k in range(len(cost))])
    medoids = np.array(np.unravel_index(totals.argmin(), totals.shape))
    is_first = misfits[:, medoids[0]] < misfits[:, medoids[1]]
    fewer_s, more_s = sorted((times_s[is_first], times_s[~is_first]), key=len)
    if energy[medoids].max() > _MAX_SIZE_RATIO**2 * energy[medoids].min():
        return None
    if min(_steadiness(fewer_s), _steadiness(more_s)) < 0.6 or np.median(np.diff(fewer_s)) > 60 / 40:
        return None
    # Two hearts beat at the same time, unlike one whose shape changes with its rate. And ectopic beats, which
    # follow the others at a fixed coupling interval, are no second heart either.
    coupling_s = fewer_s - more_s[np.searchsorted(more_s, fewer_s) - 1]
    if np.mean((coupling_s > 0) & (coupling_s < 1.5 * np.median(np.diff(more_s)))) < 0.8:
        return None
    if np.mean(np.abs(coupling_s - np.median(coupling_s)) < 0.04) > 0.6:
        return None
    return fewer_s, more_s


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
