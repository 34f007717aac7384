"""Independent components of leads, and the way back from the fetal ones."""

import numpy as np

from fecg_jax import dsp
from fecg_jax.classical.detector import FETAL, Times
from fecg_jax.classical.matching import average_qrs, damp_bursts
from fecg_jax.preparation.cleaning import FS, Leads
from fecg_jax.preparation.spatial import unmixing, whitening

_MAX_COMPONENTS = 12  # a minute is too short to tell more apart
_FETAL_SHARE = 0.1  # of the plainest component's fetal energy: a component with less is left out


def independent_components(leads: Leads) -> Leads:
    """FastICA's components (Hyvärinen 1999), unmixed where the fetal QRS has its power."""
    band = dsp.bandpass(leads, FS, *FETAL.band_hz)
    white = whitening(band)[:_MAX_COMPONENTS]
    if len(white) < 2:
        return leads[[np.abs(leads).sum(axis=1).argmax()]]
    calm = damp_bursts(white @ band, FETAL.slowest_s)
    again = whitening(calm)
    return unmixing(again @ calm, "logcosh", max_iter=60) @ again @ white @ leads


def fetal_part(leads: Leads, components: Leads, beats_s: Times) -> Leads:
    """The part of the leads that comes from the components in which these beats show."""
    band = dsp.bandpass(components, FS, *FETAL.band_hz)
    mixing = np.linalg.lstsq(band.T, dsp.bandpass(leads, FS, *FETAL.band_hz).T)[0].T
    energy = np.sum(average_qrs(band, beats_s, FETAL) ** 2, axis=1)
    fetal = energy >= _FETAL_SHARE * energy.max()
    return np.where(leads != 0, mixing[:, fetal] @ components[fetal], 0)
