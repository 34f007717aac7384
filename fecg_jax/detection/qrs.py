"""Cuts QRS complexes out of leads, and measures how alike they are."""

import numpy as np
from jaxtyping import Float

from fecg_jax import dsp
from fecg_jax.preparation import FS
from fecg_jax.preparation.cleaning import Leads

QRS_REACH = 12  # A QRS complex of either heart lies within so many samples (48 ms) of its R peak.
SAME_SHAPE = 0.2  # Under this misfit, two complexes have one shape and size.
MIN_BEATS = 6  # Fewer beats than these have no usual shape or rate.

_SLACK = 8  # The network may miss an R peak by so many samples.


def cut_beats(signals: np.ndarray, times_s: np.ndarray, reach: int = QRS_REACH) -> np.ndarray:
    """The `reach` samples on each side of each time, as (..., beats, offsets)."""
    return dsp.cut_segments(signals, np.rint(times_s * FS).astype(int) - reach, 2 * reach + 1)


def misfit(
    leads: Leads, times_s: np.ndarray, shapes: Float[np.ndarray, "leads shapes offsets"]
) -> Float[np.ndarray, "beats shapes"]:
    """The share of each beat's energy that is left once each shape is subtracted, at its best shift."""
    # A narrow QRS that is half a sample off looks like another shape, so the shifts are half samples.
    wide = dsp.resample(cut_beats(leads, times_s, QRS_REACH + _SLACK), FS, 2 * FS)
    shifted = np.lib.stride_tricks.sliding_window_view(wide, 4 * QRS_REACH + 1, axis=-1)[..., ::2]
    shifted = shifted.transpose(1, 2, 0, 3).reshape(len(times_s), shifted.shape[2], -1)
    flat = shapes.transpose(1, 0, 2).reshape(shapes.shape[1], -1)
    energy = np.sum(shifted**2, axis=2)
    left = (energy[..., None] - 2 * shifted @ flat.T).min(axis=1) + np.sum(flat**2, axis=1)
    return left / (energy[:, 2 * _SLACK, None] + 1e-12)
