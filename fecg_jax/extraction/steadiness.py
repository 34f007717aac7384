"""Where the beats of a steady heart lie, given a likelihood for every sample.

A hidden Markov model whose state is a beat's time and the interval before it. A further state
stands for "no steady heart here", so noise is not forced into a rhythm.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

_SWITCH = np.exp(-8.0)  # the weight of a run's first beat, and of its last
_EDGE_SWITCH = np.exp(-2.5)  # the same at the ends of the signal, where every run must stop
_JUMP_SHARE = 0.02  # of the intervals change far more than is usual
_JUMP_SAMPLES = 12.0


class Runs(NamedTuple):
    """The posterior of the model.

    Attributes:
        beats: The probability that a run has a beat at each sample.
        log_odds: Of the signal under the model, against noise alone.
        interval: The mean interval, in samples.
        change: The mean change from one interval to the next, in samples.
    """

    beats: Float[np.ndarray, " samples"]
    log_odds: float
    interval: float
    change: float


def find_runs(
    likelihood: Float[np.ndarray, " samples"], intervals: Int[np.ndarray, " intervals"], change: float
) -> Runs:
    """The forward-backward algorithm.

    Args:
        likelihood: Of a beat at each sample over that of none. Below 1e20.
        intervals: The allowed intervals in samples, rising by one.
        change: How much an interval usually differs from the one before, in samples.
    """
    steps = np.abs(intervals[:, None] - intervals)
    transition = (1 - _JUMP_SHARE) * _laplace(steps, change) + _JUMP_SHARE * _laplace(steps, _JUMP_SAMPLES)
    switch = np.full(len(likelihood), _SWITCH)
    switch[: intervals[-1]] = switch[-intervals[-1] :] = _EDGE_SWITCH
    switch /= np.sqrt(len(intervals))

    # The model is the same with time reversed, so the backward pass is a forward one.
    before, log_before, log_odds = _forward(likelihood, intervals, transition, switch)
    after, log_after, _ = _forward(likelihood[::-1], intervals, transition, switch)
    after, log_after = after[::-1], log_after[::-1]
    weight = likelihood * np.exp(np.minimum(log_before + log_after - log_odds, 600))
    onward = before[:, :-1] @ transition + before[:, -1:]
    starting = weight * (onward * after[:, :-1]).sum(axis=1)
    beats = starting + weight * before[:, :-1].sum(axis=1) * after[:, -1]

    likely = beats > 1e-3
    pairs = (before[likely, :-1] * weight[likely, None]).T @ after[likely, :-1] * transition + 1e-12
    pairs /= pairs.sum()
    return Runs(beats, log_odds, float(pairs.sum(axis=0) @ intervals), float((pairs * steps).sum()))


def _laplace(steps: np.ndarray, mean: float) -> np.ndarray:
    ratio = (np.hypot(1, mean) - 1) / mean
    return (1 - ratio) / (1 + ratio) * np.maximum(ratio**steps, 1e-30)


def _forward(
    likelihood: np.ndarray, intervals: np.ndarray, transition: np.ndarray, switch: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The weight of reaching each sample by each interval or, last, anew; its log scale; the log total.

    No interval is shorter than a block, so the samples of a block are done together.
    """
    block, longest, columns = int(intervals[0]), int(intervals[-1]), np.arange(len(intervals))
    reached, log_scales = np.zeros((len(likelihood), len(intervals) + 1)), np.zeros(len(likelihood))
    leaving = np.zeros((longest + len(likelihood), len(intervals)))
    sources = (longest + np.arange(block)[:, None] - intervals) * len(intervals) + columns
    idle, log_scale = 1.0, 0.0
    for start in range(0, len(likelihood), block):
        here = slice(start, start + block)
        arriving = leaving[start:].take(sources[: len(likelihood) - start])
        beats = arriving * likelihood[here, None]
        entering = idle * switch[here]
        reached[here, :-1], reached[here, -1], log_scales[here] = arriving, entering, log_scale
        leaving[longest:][here] = beats @ transition + (entering * likelihood[here])[:, None]
        idle += beats.sum(axis=1) @ switch[here]
        if idle > 1e30:
            leaving[start : longest + start + block] /= idle
            idle, log_scale = 1.0, log_scale + np.log(idle)
    return reached, log_scales, float(log_scale + np.log(idle))
