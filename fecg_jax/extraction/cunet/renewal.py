"""A hidden Markov model of a heart: the state is a beat's sample and the interval before it.

A further state stands for "no heart here", so noise is not forced into a rhythm. The law by which one
interval follows another is learned from the recording, so its early beats and pauses come to be expected.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy.ndimage
from jaxtyping import Float, Int

SHORTEST = 50  # samples in an interval: 300 bpm

_SWITCH = np.exp(-10.0)  # the weight of a run's first beat, and of its last
_EDGE_SWITCH = np.exp(-2.5)  # the same at the ends of the signal, where every run must stop
_RESCALE_AT = 1e3  # single precision must also hold the next beats' likelihoods, each up to 1e6
_PRIOR_BEATS = 0.5  # what the prior counts for, at each length of interval
_JUMP_BLUR = 3.5  # samples by which a jump that was seen once may differ the next time

Table = Float[np.ndarray, "intervals next_intervals"]


class Law(NamedTuple):
    """How intervals follow each other. Row and column k stand for `SHORTEST + k` samples.

    Attributes:
        steady: The probability of the next interval by a small change.
        jumps: That of it by an early beat, a pause, or the return from one.
        change: The mean small change, in samples.
    """

    steady: Table
    jumps: Table
    change: float


class Posterior(NamedTuple):
    """What the model makes of the samples that may hold a beat.

    Attributes:
        places: Those samples, less the ones that it rules out.
        beats: The probability of a beat at each.
        onward: That of a beat there, with the next one after each interval.
        pairs: The expected number of times that each interval follows each.
        log_odds: Of the signal under the model, against noise alone.
    """

    places: Int[np.ndarray, " places"]
    beats: Float[np.ndarray, " places"]
    onward: Float[np.ndarray, "places intervals"]
    pairs: Table
    log_odds: float


def learn_law(pairs: Table, usual: float, change: float, jump_share: float) -> Law:
    """The law that these counts suggest, from a prior with this small change and this share of jumps."""
    intervals = SHORTEST + np.arange(len(pairs), dtype=np.float32)
    share = np.clip(2 * np.abs(intervals / np.float32(usual) - 1) - 0.2, np.float32(jump_share), 0.4)

    def bump(centres: np.ndarray | float) -> np.ndarray:
        return 10 / usual * np.maximum(1 - np.abs(intervals - centres) * (10 / usual), 0)

    # The next interval is like this one, or twice as long with a beat dropped, or half as long after that.
    weights = np.stack([1 - share, 0.2 * share, 0.4 * share * (intervals > 1.5 * usual)])
    # Or it jumps: anywhere, back to the usual, or to what an early beat has left of two intervals.
    free = 0.4 / len(pairs) + 0.3 * bump(usual) + 0.3 * bump(2 * usual - intervals[:, None])
    free *= ((1 - weights.sum(axis=0)) / free.sum(axis=1))[:, None]

    # Few pairs have any weight, so only those are shared out among these kinds.
    before, after = np.nonzero(pairs > 1e-4)
    kinds = np.vstack(
        [weights[:, before] * _multiples(len(pairs), change)[:, before, after], free[before, after]]
    )
    kinds *= pairs[before, after] / kinds.sum(axis=0)
    change = _usual_change(np.abs(before - after), kinds[0], change)
    counts = np.array([np.bincount(before, kind, len(pairs)) for kind in kinds[:-1]], np.float32)
    jumps, blur = np.zeros_like(pairs), _blur(len(pairs))
    jumps[before, after] = kinds[-1]
    weights, free = _PRIOR_BEATS * weights + counts @ blur, _PRIOR_BEATS * free + blur @ jumps @ blur

    tables = weights[..., None] * _multiples(len(pairs), change)
    total = (weights.sum(axis=0) + free.sum(axis=1))[:, None]
    return Law(tables[0] / total, (tables[1] + tables[2] + free) / total, change)


def infer(
    places: Int[np.ndarray, " places"], ratio: Float[np.ndarray, " places"], samples: int, law: Law
) -> Posterior:
    """The forward-backward algorithm over rising `places`, given a beat's likelihood ratio at each."""
    table, ratio = (law.steady + law.jumps).astype(np.float32), ratio.astype(np.float32)
    ones, longest = np.ones(len(table), np.float32), SHORTEST + len(table)
    at_edge = (places < longest) | (places >= samples - longest)
    switch = np.asarray(np.where(at_edge, _EDGE_SWITCH, _SWITCH), np.float32)
    end = -(-samples // SHORTEST) * SHORTEST - 1  # so that both passes have the same blocks
    forward = _sweep(places, ratio, switch, table, ones / len(table), ones)
    backward = _sweep(end - places[::-1], ratio[::-1], switch[::-1], table.T, ones, ones / len(table))
    ahead, stopping = backward.arriving[::-1], backward.entering[::-1]

    scale = np.exp(np.minimum(forward.log_scale + backward.log_scale[::-1] - forward.log_total, 80))
    beats = scale * (
        np.einsum("pi,pi->p", forward.leaving, ahead) + ratio * forward.arriving.sum(axis=1) * stopping
    )
    likely = np.flatnonzero(beats > 1e-3)
    ahead = ahead[likely] * scale[likely, None]
    pairs = (forward.arriving[likely] * ratio[likely, None]).T @ ahead * table
    onward = forward.leaving[likely] * ahead
    return Posterior(places[likely], beats[likely], onward, pairs.astype(np.float32), forward.log_total)


class _Sweep(NamedTuple):
    """The weights of reaching a place by each interval or anew, and of leaving it, over exp(`log_scale`)."""

    arriving: Float[np.ndarray, "places intervals"]
    entering: Float[np.ndarray, " places"]
    leaving: Float[np.ndarray, "places intervals"]
    log_scale: Float[np.ndarray, " places"]
    log_total: float


def _sweep(
    places: np.ndarray,
    ratio: np.ndarray,
    switch: np.ndarray,
    table: Table,
    first: np.ndarray,
    last: np.ndarray,
) -> _Sweep:
    """One pass. No interval is shorter than a block, so the places of a block are done together."""
    count, size = len(places), len(table)
    row = np.full(SHORTEST + size + places[-1] + 1, count * size)  # the row after the last is zero
    row[SHORTEST + size + places] = np.arange(count) * size
    sources = np.lib.stride_tricks.sliding_window_view(row[::-1].copy(), size)
    columns, firsts = np.arange(size), len(row) - 1 - size - places
    blocks = places // SHORTEST
    starts = np.flatnonzero(np.diff(blocks, prepend=-2))
    oldest = np.searchsorted(places, places[starts] - SHORTEST - size)

    # One more row carries the runs that start at a place, and one more column those that end there.
    step = np.block([[table, last[:, None]], [first, np.float32(0)]])
    reached, leaving = np.empty((2, count, size + 1), np.float32)
    rescaled, log_scale = np.zeros((count + 1, size), np.float32), np.empty(count)
    idle, ended, scale, previous = 1.0, 0.0, 0.0, -2
    schedule = (starts, np.append(starts[1:], count), oldest, blocks[starts])
    for start, stop, since, block in zip(*(part.tolist() for part in schedule), strict=True):
        if block > previous + 1:  # A run that has just ended does not begin again within a block.
            idle, ended = idle + ended, 0.0
        if (total := idle + ended) > _RESCALE_AT:
            rescaled[since:start] *= 1 / total
            idle, ended, scale = idle / total, ended / total, scale + math.log(total)
        here, out, switching = reached[start:stop], leaving[start:stop], switch[start:stop]
        here[:, :-1] = rescaled.take(sources[firsts[start:stop]] + columns)
        here[:, -1] = idle * switching
        used = (
            np.flatnonzero(here.any(axis=0)) if stop - start < SHORTEST // 4 else slice(None)
        )  # only for speed
        np.multiply(here[:, used] @ step[used], ratio[start:stop, None], out=out)
        rescaled[start:stop], log_scale[start:stop] = out[:, :-1], scale
        idle, ended, previous = idle + ended, float(out[:, -1] @ switching), block
    return _Sweep(reached[:, :-1], reached[:, -1], leaving[:, :-1], log_scale, scale + math.log(idle + ended))


def _usual_change(steps: Int[np.ndarray, " pairs"], weights: np.ndarray, before: float) -> float:
    """The mean step, with the few large ones clipped, on a coarse scale so that its tables can be kept."""
    mean = (weights @ np.minimum(steps, 2.5 * before + 1) + 3 * before) / (weights.sum() + 3)
    return 1.2 ** round(np.log(np.clip(mean, 0.6, 8)) / np.log(1.2))


@functools.lru_cache(maxsize=32)
def _multiples(size: int, change: float) -> Float[np.ndarray, "3 intervals next_intervals"]:
    """Laplace laws around the same interval, its double and its half. Now and then they are far wider."""
    intervals = SHORTEST + np.arange(size, dtype=np.float32)
    tables = np.zeros((3, size, size), np.float32)
    for table, factor, spread in zip(tables, (1, 2, 0.5), (1, 2.5, 1.3), strict=True):
        steps = np.abs(intervals - factor * intervals[:, None])
        for weight, mean in ((0.95, 0.85 * change * spread), (0.05, 3.5 * change * spread)):
            ratio = (np.hypot(1, mean) - 1) / mean
            table += (
                weight
                * (1 - ratio)
                / (1 + ratio)
                * np.exp(np.maximum(np.float32(np.log(ratio)) * steps, -25))
            )
    return tables


@functools.lru_cache(maxsize=8)
def _blur(size: int) -> Table:
    return scipy.ndimage.gaussian_filter1d(np.eye(size, dtype=np.float32), _JUMP_BLUR, truncate=2.5)
