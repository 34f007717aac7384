"""How far each tracked fetal beat can be trusted."""

import numpy as np
from jaxtyping import Float

from fecg_jax.separation import MIN_QUALITY

Times = Float[np.ndarray, " beats"]

_NEIGHBOURHOOD_S = 2.0  # the deviation of the Gaussian that weighs a beat's neighbours
_SURE = 0.7
_LOCK_BEATS = 12
_LOCK_SPREAD_S = 0.008  # two hearts do not keep step this closely for that many beats


def beat_quality(beats_s: Times, probability: Times, maternal_beats_s: np.ndarray, ceiling: float) -> Times:
    """A beat is as good as its own evidence and that of its neighbours, unless it follows the mother.

    The scale is squeezed under `ceiling`. Unless that is under `MIN_QUALITY`, the same beats are withheld.
    """
    weights = np.exp(-0.5 * np.minimum(((beats_s[:, None] - beats_s) / _NEIGHBOURHOOD_S) ** 2, 50))
    # The 0.5 is an unseen neighbour without evidence: a lone beat is not a heart.
    around = weights @ probability / (weights.sum(axis=1) + 0.5)
    quality = np.where(follows_mother(beats_s, maternal_beats_s), 0, probability**0.3 * around**0.7)
    return np.interp(quality, (0, MIN_QUALITY, 1), (0, min(MIN_QUALITY, 0.8 * ceiling), ceiling))


def is_plain(beats_s: Times, probability: Times, seconds: float) -> bool:
    """Whether sure beats fill the whole stretch, but for its first and last moments, which lack context."""
    inner = (beats_s > 1) & (beats_s < seconds - 1)
    longest_s = np.diff(beats_s, prepend=0, append=seconds).max()
    return bool(inner.any() and longest_s < 1.5 and probability[inner].min() > _SURE)


def follows_mother(beats_s: Times, maternal_beats_s: np.ndarray) -> np.ndarray:
    """Marks runs of beats that keep a fixed distance from hers: they are waves of her heart."""
    if len(beats_s) < _LOCK_BEATS or not len(maternal_beats_s):
        return np.zeros(len(beats_s), bool)
    offsets = beats_s - maternal_beats_s[np.abs(beats_s[:, None] - maternal_beats_s).argmin(axis=1)]
    runs = np.lib.stride_tricks.sliding_window_view(offsets, _LOCK_BEATS)
    close = np.abs(runs - np.median(runs, axis=1, keepdims=True)) < _LOCK_SPREAD_S
    return np.convolve(close.sum(axis=1) >= _LOCK_BEATS - 1, np.ones(_LOCK_BEATS)) > 0
