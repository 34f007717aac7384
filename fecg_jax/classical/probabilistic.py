"""Probabilistic averaging, the baseline of the spectrogram GAN. It needs the fetal beats given to it."""

import numpy as np
from jaxtyping import Float

from fecg_jax import dsp
from fecg_jax.errors import InputError
from fecg_jax.preparation.cleaning import FS, Leads


def probabilistic_average(
    rng: np.random.Generator, leads: Leads, beats_s: Float[np.ndarray, " beats"]
) -> Leads:
    """Fits a Gaussian to each offset from a beat, over all beats, and draws each beat anew from those.

    The paper's Eq. 7 divides by the number of beats outside the root, so a Gaussian's width is the standard
    error of the mean beat. The beats' own deviation would draw white noise as strong as the mother's ECG.

    Args:
        rng: The source of the draws.
        leads: Abdominal leads at 250 Hz.
        beats_s: The fetal beats.

    Returns:
        A fetal ECG for each lead.
    """
    if len(beats_s) < 2:
        raise InputError(f"Probabilistic averaging needs at least two beats, not {len(beats_s)}.")
    size = max(round(np.median(np.diff(beats_s)) * FS), 1)
    starts = np.rint(beats_s * FS).astype(int) - size // 2
    beats = dsp.cut_segments(leads, starts, size)
    width = beats.std(axis=1, keepdims=True) / np.sqrt(len(beats_s))
    drawn = rng.normal(beats.mean(axis=1, keepdims=True), width, beats.shape)
    overlaps = dsp.sum_segments(np.ones((len(starts), size)), starts, leads.shape[1])
    return dsp.sum_segments(drawn, starts, leads.shape[1]) / np.maximum(overlaps, 1)
