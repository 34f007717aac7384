"""The baseline of a heart rate trace.

Where accelerations or decelerations fill half of the time, no window tells which level is the baseline. So
a hidden Markov model first finds the level that explains most of the calm stretches with the least change,
and a weighted median of the rates near that level then follows its slow drift. A level that is held for less
than ten minutes is no baseline, however calm it is.
"""

import numpy as np
import scipy.ndimage
from jaxtyping import Bool, Float

from fecg_jax.analysis.series import runs

Seconds = Float[np.ndarray, " seconds"]
Counts = Float[np.ndarray, "blocks levels"]

_LONGEST_EVENT_S = 600  # FIGO: a change that lasts longer is a change of the baseline
_BLOCK_S = 20
_STEP_BPM = 2.0
_LEVELS_BPM = np.arange(20, 322, _STEP_BPM)
_CALM_S, _CALM_BPM_PER_S = 6.0, 0.35  # a stretch whose trend is this steep counts half
_BAND_BPM = 6.0  # how far calm rates scatter about the baseline
_NEAR_BPM, _NEAR_S, _PASSES = 12.0, 120.0, 2  # the reach of the weighted median
_EVENT_BPM = 15.0  # A smaller change of level is no event, so the baseline may follow it at once.
_HELD_S, _BRIEF_WEIGHT = 361, 0.2  # a level held for three to ten minutes counts this little
_USUAL_BPM = 135.0  # the middle of the usual range


def find_baseline(rate_bpm: Seconds, known: Bool[np.ndarray, " seconds"], change_bpm: float) -> Seconds:
    """The baseline of a rate at 1 Hz.

    Args:
        rate_bpm: With its gaps bridged.
        known: False in those gaps, which do not count.
        change_bpm: The transition penalty: a change of level by this much weighs as much as the evidence
            of twenty calm seconds.
    """
    slope = np.diff(scipy.ndimage.gaussian_filter1d(rate_bpm, _CALM_S), prepend=rate_bpm[0])
    calm = known / (1 + scipy.ndimage.gaussian_filter1d(slope**2, _CALM_S) / _CALM_BPM_PER_S**2)
    seconds = np.arange(len(rate_bpm))
    centres_s = (np.arange(seconds[-1] // _BLOCK_S + 1) + 0.5) * _BLOCK_S
    held = np.interp(centres_s, seconds, scipy.ndimage.median_filter(rate_bpm, _HELD_S, mode="mirror"))
    is_brief = np.abs(held - _without_brief_levels(held)) >= _EVENT_BPM
    counts = _count_levels(rate_bpm, calm) * np.where(is_brief, _BRIEF_WEIGHT, 1)[:, None]

    # A level that the trace does not touch for ten minutes has been left.
    smooth = scipy.ndimage.median_filter(rate_bpm, 15, mode="mirror")
    lowest, highest = (
        np.interp(
            centres_s, seconds, envelope(np.pad(smooth, 1, constant_values=end), _LONGEST_EVENT_S)[1:-1]
        )
        for envelope, end in ((scipy.ndimage.grey_opening, -1e9), (scipy.ndimage.grey_closing, 1e9))
    )
    level = np.clip(_steadiest_level(counts, change_bpm), lowest, highest)

    nearby = scipy.ndimage.gaussian_filter1d(counts, _NEAR_S / _BLOCK_S, axis=0, mode="constant")
    for _ in range(_PASSES):
        distance = ((_LEVELS_BPM - level[:, None]) / _NEAR_BPM) ** 2
        level = _median_level((nearby + 1e-9) / (1 + distance**2))
    return np.interp(seconds, centres_s, _without_brief_levels(level))


def _without_brief_levels(level: Float[np.ndarray, " blocks"]) -> Float[np.ndarray, " blocks"]:
    """Bridges the falls and rises that last under ten minutes, also those that the trace's ends cut short.

    Where no level lasts that long, it is open which one is the event. The more usual one is then kept.
    """
    size = min(_LONGEST_EVENT_S // _BLOCK_S - 1, len(level) - 1 + len(level) % 2)

    def without_falls(values: np.ndarray) -> np.ndarray:
        highest = np.lib.stride_tricks.sliding_window_view(values, size).max(axis=1)
        padded = np.pad(highest, size - 1, constant_values=np.inf)
        bridge = np.lib.stride_tricks.sliding_window_view(padded, size).min(axis=1)
        for start, stop in runs(bridge > values).tolist():
            if (bridge - values)[start:stop].max() < _EVENT_BPM:
                bridge[start:stop] = values[start:stop]
        return bridge

    high, low = -without_falls(-without_falls(level)), without_falls(-without_falls(-level))
    return np.where(np.abs(high - _USUAL_BPM) <= np.abs(low - _USUAL_BPM), high, low)


def _count_levels(rate_bpm: Seconds, weights: Seconds) -> Counts:
    """The weighted share of each block that is spent at each level."""
    place = np.clip((rate_bpm - _LEVELS_BPM[0]) / _STEP_BPM, 0, len(_LEVELS_BPM) - 2)
    block = np.arange(len(rate_bpm)) // _BLOCK_S
    counts = np.zeros((block[-1] + 1, len(_LEVELS_BPM)))
    np.add.at(counts, (block, place.astype(int)), weights * (1 - place % 1))
    np.add.at(counts, (block, place.astype(int) + 1), weights * (place % 1))
    return counts / _BLOCK_S


def _steadiest_level(counts: Counts, change_bpm: float) -> Float[np.ndarray, " blocks"]:
    """The median of each block's posterior, by the forward-backward algorithm."""
    apart = np.abs(_LEVELS_BPM[:, None] - _LEVELS_BPM)
    evidence = np.exp(counts @ np.exp(-0.5 * (apart / _BAND_BPM) ** 2))
    change = np.exp(-np.minimum(apart / change_bpm, 200))  # the bound keeps products from underflowing

    def carried(rows: Counts) -> Counts:
        beliefs = np.ones_like(rows)
        for block in range(1, len(rows)):
            belief = change @ (beliefs[block - 1] * rows[block - 1])
            beliefs[block] = belief / belief.sum()
        return beliefs

    return _median_level(carried(evidence) * evidence * carried(evidence[::-1])[::-1])


def _median_level(weights: Counts) -> Float[np.ndarray, " blocks"]:
    above_half = weights.cumsum(axis=1) - weights.sum(axis=1, keepdims=True) / 2
    blocks, level = np.arange(len(weights)), (above_half >= 0).argmax(axis=1)
    return _LEVELS_BPM[level] + _STEP_BPM * (0.5 - above_half[blocks, level] / weights[blocks, level])
