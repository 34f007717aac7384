"""Mixes of several leads in which a fetus may be plainer than in any one of them."""

import numpy as np
from jaxtyping import Float

from fecg_jax import dsp
from fecg_jax.preparation import FS
from fecg_jax.preparation.cleaning import Leads
from fecg_jax.preparation.spatial import Weights, beamforming, unmixing, whitening

_QRS_BAND_HZ = (12.0, 60.0)  # mixes are chosen where the fetal QRS has its power
_MAX_COMPONENTS = 12  # more cost time, and a minute is too short to tell them apart
_MAX_MIXES = 6
_QRS_REACH = 8  # samples on each side of a fetal R peak


def steady_qrs_band(residuals: Leads) -> Leads:
    """The residuals in the fetal QRS band, with bursts turned down so that they do not decide the mixes."""
    band = dsp.bandpass(residuals, FS, *_QRS_BAND_HZ)
    power = dsp.moving_average(((whitening(band) @ band) ** 2).sum(axis=0), FS)
    usual = np.median(power[power > 1e-3 * power.mean()])
    return band * usual / np.maximum(power, usual)


def independent_mixes(band: Leads) -> Weights:
    """The most peaked independent components. They need no knowledge of the fetal beats."""
    white = whitening(band)[:_MAX_COMPONENTS]
    if len(white) < 2:
        return white[:0]
    mixes = unmixing(white @ band, "cube", max_iter=40) @ white
    return mixes[np.argsort(-np.mean(np.square((mixes @ band) ** 2), axis=1))[:_MAX_MIXES]]


def matched_mixes(band: Leads, beats_s: Float[np.ndarray, " beats"], trust: np.ndarray) -> Weights:
    """The two mixes that best show the average of these beats against everything else."""
    starts = np.rint(beats_s * FS).astype(int) - _QRS_REACH
    template = np.average(dsp.cut_segments(band, starts, 2 * _QRS_REACH + 1), axis=1, weights=trust)
    return beamforming(template, band)[:2]
