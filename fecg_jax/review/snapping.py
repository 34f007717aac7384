"""Moves a click to the fetal R peak beside it."""

import numpy as np
from jaxtyping import Float

from fecg_jax.io import Source

_REACH_S = 0.08  # about ten pixels, when ten seconds are shown
_HALF_QRS_S = 0.03
_NEIGHBOURS_S = 8.0
_FEWEST_NEIGHBOURS = 3


def snap(signal: Source, row: int, time_s: float, beats_s: Float[np.ndarray, " beats"]) -> float:
    """Returns the time of the beat nearest to a click, or the click's own where nothing is recorded.

    The average of the neighbouring beats is matched to the signal. The new beat so gets the same point of its
    QRS complex as they have, whichever way the complex points, and adds no false variability. With too few
    neighbours, the largest deflection is taken.

    Args:
        signal: A signal in which the mother is cancelled.
        row: Which of its leads to use.
        time_s: The click.
        beats_s: The other fetal beats, in rising order.
    """
    fs = signal.fs
    first = max(round((time_s - _NEIGHBOURS_S) * fs), 0)
    values = np.nan_to_num(
        signal.read(first, min(round((time_s + _NEIGHBOURS_S) * fs), signal.n_samples))[row]
    )
    if not values.size:
        return time_s
    times_s = (first + np.arange(len(values))) / fs
    offsets_s = np.arange(-round(_HALF_QRS_S * fs), round(_HALF_QRS_S * fs) + 1) / fs

    def around(centres_s: np.ndarray) -> Float[np.ndarray, "centres offsets"]:
        return np.interp(centres_s[:, None] + offsets_s, times_s, values, left=0, right=0)

    candidates = np.flatnonzero(np.abs(times_s - time_s) <= _REACH_S)
    neighbours_s = beats_s[(beats_s > times_s[0]) & (beats_s < times_s[-1])]
    if len(neighbours_s) >= _FEWEST_NEIGHBOURS:
        template = np.median(around(neighbours_s), axis=0)
        scores = around(times_s[candidates]) @ (template - template.mean())
    else:
        scores = np.abs(values[candidates] - np.median(values))
    if not scores.size or not np.ptp(scores):
        return time_s
    best, fraction = int(scores.argmax()), 0.0
    if 0 < best < len(scores) - 1:  # The vertex of a parabola lies between the samples.
        before, peak, after = scores[best - 1 : best + 2]
        fraction = 0.5 * (before - after) / (before - 2 * peak + after)
    return round(float(times_s[candidates[best]] + fraction / fs), 4)
