"""Probabilistic averaging, the baseline of the spectrogram GAN. It needs the fetal beats given to it."""

import numpy as np
from jaxtyping import Float

from fecg_jax import dsp
from fecg_jax.errors import InputError
from fecg_jax.preparation.cleaning import FS, Leads


def probabilistic_average(
    rng: np.random.Generator, leads: Leads, beats_s: Float[np.ndarray, " beats"]
) -> Leads:
    """Fits a Gaussian to each offset from a beat, over all beats, and draws each beat anew from those."""
    if len(beats_s) < 2:
        raise InputError(f"Probabilistic averaging needs at least two beats, not {len(beats_s)}.")
    size = max(round(np.median(np.diff(beats_s)) * FS), 1)
    starts = np.rint(beats_s * FS).astype(int) - size // 2
    beats = dsp.cut_segments(leads, starts, size)
    drawn = rng.normal(beats.mean(axis=1, keepdims=True), beats.std(axis=1, keepdims=True), beats.shape)
    overlaps = dsp.sum_segments(np.ones((len(starts), size)), starts, leads.shape[1])
    return dsp.sum_segments(drawn, starts, leads.shape[1]) / np.maximum(overlaps, 1)
