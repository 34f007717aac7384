"""Spatial filters: mixes of several leads in which a fetus may be clearer than in any one of them."""

import numpy as np

from fecg_jax import dsp
from fecg_jax.detection.features import Candidate
from fecg_jax.detection.qrs import MIN_BEATS, cut_beats
from fecg_jax.preparation import FS
from fecg_jax.preparation.cleaning import Leads
from fecg_jax.preparation.spatial import Weights, beamforming, unmixing, whitening
from fecg_jax.preparation.views import RESIDUAL, Views

_QRS_BAND_HZ = (12.0, 60.0)  # Filters are chosen in the band where the fetal QRS has its power.
_MAX_COMPONENTS = 12  # More cost time, and a minute is too short to tell them apart.
_KEPT_COMPONENTS = 6
_FETAL_QRS_REACH = 8  # A fetal QRS has its power within so many samples of its R peak.


def ica(views: Views, candidate: Candidate) -> Weights:
    """The independent components with the highest kurtosis. They need no knowledge of the fetal beats."""
    band = _qrs_band(views[..., RESIDUAL])
    white = whitening(band)[:_MAX_COMPONENTS]
    if len(white) < 2:
        return white[:0]
    mixes = unmixing(white @ band, "cube", max_iter=40) @ white
    return mixes[np.argsort(-np.mean(np.square((mixes @ band) ** 2), axis=1))[:_KEPT_COMPONENTS]]


def max_snr(views: Views, candidate: Candidate) -> Weights:
    """The two mixes with the highest ratio of the beats found so far to everything else."""
    band, track = _qrs_band(views[..., RESIDUAL]), candidate.track
    times_s, weights = (
        (track.times_s, track.posterior) if len(track.times_s) >= MIN_BEATS else candidate.peaks
    )
    if len(times_s) < MIN_BEATS:
        return np.zeros((0, len(band)))
    return beamforming(np.average(cut_beats(band, times_s, _FETAL_QRS_REACH), 1, weights), band)[:2]


FILTERS = {"ica": ica, "max_snr": max_snr}


def _qrs_band(residuals: Leads) -> Leads:
    """The residuals in the fetal QRS band, with bursts turned down so that they do not decide the filters."""
    band = dsp.bandpass(residuals, FS, *_QRS_BAND_HZ)
    power = dsp.moving_average(((whitening(band) @ band) ** 2).sum(axis=0), FS)
    usual = np.median(power[power > 1e-3 * power.mean()])
    return band * usual / np.maximum(power, usual)
