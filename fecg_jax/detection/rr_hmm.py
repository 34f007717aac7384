"""A hidden Markov model of RR intervals. A state is a beat's time and the interval before it.

A further state stands for "no heart here", so that noise is not forced into a rhythm. The transitions are
learned from the recording (Baum-Welch), so its early beats and pauses come to be expected. Time is counted in
cells of one to three samples: wider cells reach slower rates, and cost less.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy.ndimage
from jaxtyping import Float

SHORTEST = 48  # The samples in the shortest RR interval, that of 312 bpm.
LENGTHS = 128  # The model holds so many lengths of interval, one cell apart.

SWITCH = np.exp(-10.0)  # The weight of a run's first beat, and of its last.
EDGE_SWITCH = np.exp(-2.5)  # The same near the ends of the signal, where every run must stop.
_CHUNK = 768  # The cells in one compiled call, so that one program serves signals of every length.
_PRIOR_BEATS = 0.5  # The prior counts as so many beats at each length of interval.
_JUMP_BLUR = 3.5  # The samples by which a jump that was seen once may differ the next time.

Table = Float[np.ndarray, "lengths next_lengths"]


class Posterior(NamedTuple):
    """What the model makes of a signal. Index k of a length stands for `shortest + k` cells.

    Attributes:
        beats: The probability of a beat in each cell.
        intervals: That of a beat there that ends an interval of each length.
        pairs: The expected number of times that each length follows each.
        log_odds: Those of the signal under the model, against noise alone.
    """

    beats: Float[np.ndarray, " cells"]
    intervals: Float[np.ndarray, "cells lengths"]
    pairs: Table
    log_odds: float


def estimate_transitions(
    pairs: Table, stride: int, usual: float, change: float, jump_share: float
) -> tuple[Table, float]:
    """The probability of each RR interval given the one before, from counted pairs and a prior.

    Args:
        pairs: How often each length has followed each.
        stride: The samples in a cell.
        usual: The median interval, in samples.
        change: The prior's mean change from one steady interval to the next, in samples.
        jump_share: Its share of intervals that jump, as around an early or a dropped beat.

    Returns:
        The table, and the mean change that the counts suggest.
    """
    lengths = SHORTEST + stride * np.arange(LENGTHS, dtype=np.float32)
    share = np.clip(2 * np.abs(lengths / np.float32(usual) - 1) - 0.2, np.float32(jump_share), 0.4)

    def near(centres: np.ndarray | float) -> np.ndarray:
        return 10 * stride / usual * np.maximum(1 - np.abs(lengths - centres) * (10 / usual), 0)

    # The next interval is like this one, or twice as long with a beat dropped, or half as long after that.
    weights = np.stack([1 - share, 0.2 * share, 0.4 * share * (lengths > 1.5 * usual)])
    # Or it jumps: anywhere, back to the usual length, or to the compensatory pause after an early beat.
    free = 0.4 / LENGTHS + 0.3 * near(usual) + 0.3 * near(2 * usual - lengths[:, None])
    free *= ((1 - weights.sum(axis=0)) / free.sum(axis=1))[:, None]

    # Each counted pair is shared out among these four kinds of transition, as they explain it.
    kinds = np.concatenate([weights[..., None] * _multiples(stride, change), free[None]])
    kinds *= pairs / kinds.sum(axis=0)
    # The mean step has its few large ones clipped, and is rounded so that its tables can be cached.
    steps = np.minimum(np.abs(lengths[:, None] - lengths), 2.5 * change + stride)
    change = (np.sum(kinds[0] * steps) + 3 * change) / (kinds[0].sum() + 3)
    change = 1.2 ** round(np.log(np.clip(change, 0.6 * stride, 10)) / np.log(1.2))

    blur = scipy.ndimage.gaussian_filter1d(np.eye(LENGTHS), _JUMP_BLUR / stride, truncate=2.5)
    weights, free = _PRIOR_BEATS * weights + kinds[:3].sum(axis=2) @ blur, _PRIOR_BEATS * free
    free = free + blur @ kinds[3] @ blur
    table = np.sum(weights[..., None] * _multiples(stride, change), axis=0) + free
    return table / (weights.sum(axis=0) + free.sum(axis=1))[:, None], change


def forward_backward(ratio: Float[np.ndarray, " cells"], table: Table, shortest: int) -> Posterior:
    """The posterior, given each cell's likelihood ratio of a beat and the `shortest` interval in cells."""
    cells, longest = np.arange(len(ratio)), shortest + len(table)
    switch = np.where((cells < longest) | (cells >= len(ratio) - longest), EDGE_SWITCH, SWITCH)
    chunks = np.pad([ratio, switch], [(0, 0), (0, -len(ratio) % _CHUNK)]).astype(np.float32)
    chunks = chunks.reshape(2, -1, _CHUNK // shortest, shortest).transpose(1, 2, 0, 3)
    transitions = jnp.asarray(table, jnp.float32)
    start = _Pass(np.zeros((longest - 1, len(table)), np.float32), *np.array([1, 0, 0], np.float32))

    with jax.default_matmul_precision("highest"):
        state, forward = start, []
        for chunk in chunks:
            state, reached = _forward(state, chunk, transitions)
            forward.append(reached)
        log_odds = np.float32(float(state.log_scale) + np.log(float(state.idle) + float(state.ended)))
        state, parts = start, []
        for chunk, reached in zip(chunks[::-1], forward[::-1], strict=True):
            state, *part = _backward(state, chunk, transitions, reached, log_odds)
            parts.append(part)
    beats, intervals, pairs = (np.concatenate(part) for part in zip(*parts[::-1], strict=True))
    return Posterior(beats[: len(ratio)], intervals[: len(ratio)], pairs.sum(axis=0) * table, float(log_odds))


class _Pass(NamedTuple):
    """The state of a pass, over exp(`log_scale`): the intervals under way, no heart, and runs just ended."""

    under_way: jax.Array | np.ndarray
    idle: jax.Array
    ended: jax.Array
    log_scale: jax.Array


def _scan(
    state: _Pass, blocks: jax.Array, table: jax.Array, first: float, last: float
) -> tuple[_Pass, tuple]:
    """One pass over blocks of cells. No interval is shorter than a block, so its cells are done together."""
    size, lengths = blocks.shape[-1], np.arange(len(table))
    sources = (len(table) - 1 + np.arange(size)[:, None] - lengths) * len(table) + lengths

    def step(state: _Pass, block: jax.Array) -> tuple[_Pass, tuple]:
        ratio, switch = block
        total = state.idle + state.ended
        under_way, log_scale = state.under_way / total, state.log_scale + jnp.log(total)
        # A run that has just ended does not begin again within a block.
        arriving, entering = under_way.ravel()[sources], state.idle / total * switch
        leaving = ratio[:, None] * (arriving @ table + first * entering[:, None])
        ended = last * jnp.sum(ratio * switch * arriving.sum(axis=1))
        state = _Pass(jnp.concatenate([under_way[size:], leaving]), jnp.ones_like(total), ended, log_scale)
        return state, (arriving, entering, leaving, log_scale)

    return jax.lax.scan(step, state, blocks)


@jax.jit
def _forward(state: _Pass, blocks: jax.Array, table: jax.Array) -> tuple[_Pass, tuple]:
    state, (arriving, entering, _, log_scale) = _scan(state, blocks, table, 1 / len(table), 1.0)
    return state, (arriving, entering, log_scale)


@jax.jit
def _backward(state: _Pass, blocks: jax.Array, table: jax.Array, forward: tuple, log_odds: float) -> tuple:
    """The same pass in reversed time, and its products with the forward one."""
    state, (ahead, _, after, log_scale) = _scan(state, blocks[::-1, :, ::-1], table.T, 1.0, 1 / len(table))
    ahead, after, ratio = ahead[::-1, ::-1], after[::-1, ::-1], blocks[:, 0]
    scale = jnp.exp(jnp.minimum(forward[2] + log_scale[::-1] - log_odds, 60))[:, None]
    arriving, entering = forward[0] * scale[..., None], forward[1] * scale
    beats = jnp.sum(arriving * after, axis=-1) + entering * ratio * ahead.mean(axis=-1)
    pairs = jnp.einsum("bci,bcj->ij", arriving * ratio[..., None], ahead)
    return state, beats.ravel(), (arriving * after).reshape(-1, len(table)), pairs[None]


@functools.lru_cache(maxsize=32)
def _multiples(stride: int, change: float) -> Float[np.ndarray, "3 lengths next_lengths"]:
    """Discrete Laplace distributions around the same interval, its double and its half, with heavy tails."""
    lengths = SHORTEST // stride + np.arange(LENGTHS)
    tables = np.zeros((3, LENGTHS, LENGTHS), np.float32)
    for table, factor, spread in zip(tables, (1, 2, 0.5), (1, 2.5, 1.3), strict=True):
        steps = np.abs(lengths - factor * lengths[:, None])
        for weight, width in ((0.95, 0.85), (0.05, 3.5)):
            mean = width * spread * change / stride
            decay = (np.hypot(1, mean) - 1) / mean
            table += weight * (1 - decay) / (1 + decay) * np.exp(np.maximum(np.log(decay) * steps, -25))
    return tables
