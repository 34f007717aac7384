"""The average fetal beat, in a band that keeps its P and T waves."""

import numpy as np
from jaxtyping import Float

from fecg_jax import dsp
from fecg_jax.preparation import FS, Cleaned, cancel_beats
from fecg_jax.preparation.cancellation import delay

_BEFORE, _AFTER, _MARGIN = 50, 75, 17  # samples: from 0.2 s before the R peak to 0.3 s after it
_UPSAMPLING = 4  # the QRS is only a dozen samples wide
_MIN_BEATS = 8

BEAT_TIMES_S = np.arange(-_BEFORE * _UPSAMPLING, _AFTER * _UPSAMPLING) / (FS * _UPSAMPLING)

BeatSum = tuple[Float[np.ndarray, "leads offsets"], Float[np.ndarray, " leads"]]


def sum_beats(cleaned: Cleaned, beats_s: np.ndarray, maternal_beats_s: np.ndarray) -> BeatSum:
    """The sum of these beats on each lead, in the input's unit, and how many it holds."""
    size = _BEFORE + _AFTER + 2 * _MARGIN
    if not len(beats_s):
        return np.zeros((len(cleaned.wide), size)), np.zeros(len(cleaned.wide))
    nearest = np.rint(beats_s * FS)
    starts = nearest.astype(int) - _BEFORE - _MARGIN
    residuals = cancel_beats(cleaned.wide, maternal_beats_s) * cleaned.gain
    beats = dsp.cut_segments(residuals, starts, size)
    beats = delay(beats - beats.mean(axis=2, keepdims=True), nearest - beats_s * FS)
    whole = dsp.cut_segments(cleaned.present, starts, size).all(axis=2)
    # Noisy beats count less, so that one artefact does not bend the average.
    noise = beats.var(axis=2)
    usual = np.median(noise, axis=1, keepdims=True)
    weights = whole * np.minimum(1, 1.5 * usual / np.maximum(noise, 1e-300))
    return np.einsum("lb,lbo->lo", weights, beats), weights.sum(axis=1)


def average_beat(total: Float[np.ndarray, "leads offsets"], count: Float[np.ndarray, " leads"]) -> np.ndarray:
    """The average at `BEAT_TIMES_S`; NaN on a lead with too few beats."""
    fine = dsp.resample(total, FS, FS * _UPSAMPLING)[:, _MARGIN * _UPSAMPLING : -_MARGIN * _UPSAMPLING]
    return fine / np.where(count >= _MIN_BEATS, count, np.nan)[:, None]
