"""Choosing, without labels, the series of beats that is most like a fetal heart's."""

from collections.abc import Iterable

import numpy as np

from fecg_jax import dsp
from fecg_jax.classical.detector import FETAL, Times, pan_tompkins, pick_beats
from fecg_jax.classical.matching import contrast, damp_bursts, match_qrs
from fecg_jax.classical.rhythm import MIN_BEATS, Quality, correct_beats, rhythm_quality
from fecg_jax.preparation.cleaning import FS, Leads
from fecg_jax.preparation.spatial import whitening

_BURST_S = 0.5  # holds a fetal beat
_PASSES = 2  # of the matched filter; a third finds more rhythm in noise, and hardly more beats
_CONTRAST = (2.2, 3.2)  # beats over the RMS between them: at the first they are noise, at the second plain


def fetal_beats(waveforms: Leads, maternal_beats_s: Times | None = None) -> tuple[Times, Quality]:
    """Runs the fetal detector on each waveform at 250 Hz, and keeps the steadiest series.

    Args:
        waveforms: Estimates of the fetal ECG.
        maternal_beats_s: If known, they rule out a series that follows the mother.

    Returns:
        The beats in seconds, and the quality of each in 0..1.
    """
    return steadiest((pan_tompkins(waveform, FS) for waveform in np.atleast_2d(waveforms)), maternal_beats_s)


def matched_fetal_beats(waveforms: Leads, maternal_beats_s: Times) -> tuple[Times, Quality]:
    """Like `fetal_beats`, with a second look through a filter matched to the first look's beats."""
    if not waveforms.any():
        return np.zeros(0), np.zeros(0)
    band = dsp.bandpass(waveforms, FS, *FETAL.band_hz)
    weights = whitening(band)
    calm = damp_bursts(weights @ band, _BURST_S)
    white = whitening(calm) @ calm
    # Where the leads are nearly alike, the fetus shows only in their small differences.
    components = weights @ waveforms if len(weights) > 1 else waveforms[:0]
    beats_s, quality = fetal_beats(np.concatenate([waveforms, components]), maternal_beats_s)
    for _ in range(_PASSES):
        if len(beats_s) < MIN_BEATS:
            return beats_s, quality
        match = match_qrs(white, beats_s[quality >= np.median(quality)], FETAL)
        beats_s, _ = steadiest([pick_beats(match, FS, FETAL), beats_s], maternal_beats_s)
        beats_s = correct_beats(match, beats_s)
        quality = rhythm_quality(beats_s, maternal_beats_s)
    # The correction favours steady intervals, so they alone no longer prove a heart.
    return beats_s, np.minimum(quality, np.interp(contrast(match, beats_s), _CONTRAST, [0, 1]))


def steadiest(series: Iterable[Times], maternal_beats_s: Times | None) -> tuple[Times, Quality]:
    """Returns the series with the most steady intervals that does not follow the mother, and its quality."""
    rated = [(beats_s, rhythm_quality(beats_s, maternal_beats_s)) for beats_s in series]
    return max(rated, key=lambda pair: np.sum(pair[1] ** 2), default=(np.zeros(0), np.zeros(0)))
