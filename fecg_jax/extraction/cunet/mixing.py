"""Mixes of several leads in which a fetus may be plainer than in any one of them."""

import numpy as np

from fecg_jax import dsp
from fecg_jax.extraction.cunet.traits import Finding
from fecg_jax.preparation import FS
from fecg_jax.preparation.cleaning import Leads
from fecg_jax.preparation.spatial import Weights, beamforming, unmixing, whitening
from fecg_jax.preparation.views import LEAD, RESIDUAL, Views

_QRS_BAND_HZ = (12.0, 60.0)  # mixes are chosen where the fetal QRS has its power
_MAX_COMPONENTS = 12  # more cost time, and a minute is too short to tell them apart
_MAX_MIXES = 6
_QRS_REACH = 8  # samples on each side of a fetal R peak
_MIN_BEATS = 6


def independent_mixes(views: Views, finding: Finding) -> Weights:
    """The most peaked independent components. They need no knowledge of the fetal beats."""
    band = _steady_qrs_band(views[..., RESIDUAL])
    white = whitening(band)[:_MAX_COMPONENTS]
    if len(white) < 2:
        return white[:0]
    mixes = unmixing(white @ band, "cube", max_iter=40) @ white
    return mixes[np.argsort(-np.mean(np.square((mixes @ band) ** 2), axis=1))[:_MAX_MIXES]]


def matched_mixes(views: Views, finding: Finding) -> Weights:
    """The two mixes that best show the beats found so far against everything else."""
    band = _steady_qrs_band(views[..., RESIDUAL])
    return _showing(band, band, finding)[:2]


def nulling_mix(views: Views, finding: Finding) -> Weights:
    """For a fetus in step with her: the mix that best shows its beats against her uncancelled ones."""
    if not finding.keeps_step:
        return np.zeros((0, len(views)))
    residuals, leads = (dsp.bandpass(views[..., part], FS, *_QRS_BAND_HZ) for part in (RESIDUAL, LEAD))
    return _showing(residuals, leads, finding)[:1]


further_mixes = (nulling_mix, independent_mixes, matched_mixes)


def _showing(signal: Leads, background: Leads, finding: Finding) -> Weights:
    times_s, trust = finding.beats.times_s, finding.beats.posterior
    if len(times_s) < _MIN_BEATS:
        times_s, trust = finding.suspected
    if len(times_s) < _MIN_BEATS:
        return np.zeros((0, len(signal)))
    beats = dsp.cut_segments(signal, np.rint(times_s * FS).astype(int) - _QRS_REACH, 2 * _QRS_REACH + 1)
    return beamforming(np.average(beats, axis=1, weights=trust), background)


def _steady_qrs_band(residuals: Leads) -> Leads:
    """The residuals in the fetal QRS band, with bursts turned down so that they do not decide the mixes."""
    band = dsp.bandpass(residuals, FS, *_QRS_BAND_HZ)
    power = dsp.moving_average(((whitening(band) @ band) ** 2).sum(axis=0), FS)
    usual = np.median(power[power > 1e-3 * power.mean()])
    return band * usual / np.maximum(power, usual)
