"""Choosing, without labels, the series of beats that is most like a fetal heart's."""

from collections.abc import Iterable

import numpy as np
import scipy.ndimage
from jaxtyping import Float

from fecg_jax import dsp
from fecg_jax.classical.detector import FETAL, Times, pan_tompkins, pick_beats
from fecg_jax.classical.matching import damp_bursts, match_qrs
from fecg_jax.preparation.cleaning import FS, Leads
from fecg_jax.preparation.spatial import whitening

Quality = Float[np.ndarray, " beats"]

_MIN_BEATS = 4  # fewer have no rhythm
_STEADY = 0.06  # an interval this near to the median of those around it is a heart's
_NEIGHBOURS = 25  # intervals over which a beat's quality is taken
_ECHO_S = 0.04  # the spread in time of detections of one wave of the mother's beat
_PASSES = 2


def fetal_beats(waveforms: Leads, maternal_beats_s: Times | None = None) -> tuple[Times, Quality]:
    """Runs the fetal detector on each waveform at 250 Hz, and keeps the steadiest series.

    Args:
        waveforms: Estimates of the fetal ECG.
        maternal_beats_s: If known, they rule out a series that follows the mother.

    Returns:
        The beats in seconds, and the quality of each in 0..1.
    """
    return _steadiest((pan_tompkins(waveform, FS) for waveform in waveforms), maternal_beats_s)


def matched_fetal_beats(waveforms: Leads, maternal_beats_s: Times) -> tuple[Times, Quality]:
    """`fetal_beats`, then a filter matched to those beats in all waveforms, if it finds steadier ones."""
    beats_s, quality = fetal_beats(waveforms, maternal_beats_s)
    if len(beats_s) < _MIN_BEATS:
        return beats_s, quality
    white = whiten_qrs_band(waveforms)
    for _ in range(_PASSES):
        matched_s = pick_beats(match_qrs(white, beats_s[quality >= np.median(quality)], FETAL), FS, FETAL)
        beats_s, quality = _steadiest([matched_s, beats_s], maternal_beats_s)
    return beats_s, quality


def whiten_qrs_band(waveforms: Leads) -> Leads:
    """Uncorrelated mixes of unit variance in the fetal QRS band, with bursts turned down."""
    band = dsp.bandpass(waveforms, FS, *FETAL.band_hz)
    band = damp_bursts(whitening(band) @ band, 0.5)
    return whitening(band) @ band


def rhythm_quality(beats_s: Times, maternal_beats_s: Times | None = None) -> Quality:
    """The share of steady intervals around each beat, or less if the series follows the mother."""
    if len(beats_s) < _MIN_BEATS:
        return np.zeros(len(beats_s))
    intervals = np.diff(beats_s)
    # An interval has no say in its own median, or some would be steady in any series.
    around = np.lib.stride_tricks.sliding_window_view(np.pad(intervals, 3, "reflect"), 7)
    usual = np.median(np.delete(around, 3, axis=1), axis=1)
    steady = (np.abs(intervals / usual - 1) < _STEADY) & (intervals < 1.5 * FETAL.slowest_s)
    share = scipy.ndimage.uniform_filter1d(np.append(steady, steady[-1]).astype(float), _NEIGHBOURS)
    return np.clip(share, 0, 1) * _independence(beats_s, maternal_beats_s)


def _steadiest(series: Iterable[Times], maternal_beats_s: Times | None) -> tuple[Times, Quality]:
    rated = [(beats_s, rhythm_quality(beats_s, maternal_beats_s)) for beats_s in series]
    return max(rated, key=lambda pair: np.sum(pair[1] ** 2))


def _independence(beats_s: Times, maternal_beats_s: Times | None) -> float:
    """1, falling to 0 as more of the mother's beats have one of these at a fixed distance."""
    if maternal_beats_s is None or len(maternal_beats_s) < _MIN_BEATS:
        return 1.0
    offsets = (beats_s[:, None] - maternal_beats_s).ravel()
    offsets = np.sort(offsets[np.abs(offsets) < 0.5])
    echoes = np.searchsorted(offsets, offsets + _ECHO_S) - np.arange(len(offsets))
    share = echoes.max(initial=0) / min(len(beats_s), len(maternal_beats_s))
    return float(np.interp(share, [0.4, 0.9], [1, 0]))
