"""Which leads show the beats that were found in all of them together."""

import numpy as np
from jaxtyping import Bool, Float

from fecg_jax import dsp
from fecg_jax.extraction.streaming.glimpse import Glimpse
from fecg_jax.preparation import FS, cancel_beats

WINDOW_S = 12

_REACH = 10  # samples on each side of a fetal R peak
_MIN_BEATS = 4
_VISIBLE = 2.0  # deviations of the noise; from about here on, a lead alone is enough to find the beats


def see_fetus(glimpse: Glimpse, beats_s: Float[np.ndarray, " beats"]) -> Bool[np.ndarray, " leads"]:
    """Matches each beat, without the mother, against the average of the others."""
    leads = glimpse.leads[:, -round(WINDOW_S * FS) :]
    start_s = glimpse.start_s + (glimpse.leads.shape[1] - leads.shape[1]) / FS
    hers_s, beats_s = (
        times_s[times_s > start_s] - start_s for times_s in (glimpse.maternal_beats_s, beats_s)
    )
    if len(beats_s) < _MIN_BEATS:
        return np.zeros(len(leads), bool)
    # The slope, because most of the noise is slower than a fetal QRS.
    slopes = np.gradient(cancel_beats(leads, hers_s), axis=1)
    beats = dsp.cut_segments(slopes, np.rint(beats_s * FS).astype(int) - _REACH, 2 * _REACH + 1)
    matches = np.sum(beats * (beats.sum(axis=1, keepdims=True) - beats), axis=2)
    low, usual, high = np.quantile(matches, (0.16, 0.5, 0.84), axis=1)
    return usual > _VISIBLE * (high - low) / 2
