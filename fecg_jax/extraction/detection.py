"""CUNet's way through a stretch of leads: find the mother, cancel her, find the fetus, look again."""

from typing import NamedTuple

import numpy as np

from fecg_jax.extraction.blending import blend_with_average
from fecg_jax.extraction.fusion import clearest, fuse
from fecg_jax.extraction.inference import Observer
from fecg_jax.extraction.mixing import independent_mixes, matched_mixes, steady_qrs_band
from fecg_jax.extraction.mother import find_mother, look_swapped
from fecg_jax.extraction.tracking import FETUS, track_beats
from fecg_jax.extraction.trust import beat_quality, is_plain
from fecg_jax.extraction.verification import confirm, verify
from fecg_jax.preparation import FS, make_views
from fecg_jax.preparation.cleaning import Leads
from fecg_jax.preparation.spatial import Weights
from fecg_jax.preparation.views import RESIDUAL
from fecg_jax.separation import MIN_QUALITY, Separation

_MIN_BEATS_TO_MATCH = 4


class _Sight(NamedTuple):
    """The views so far, their fused evidence, and the beats that it gives."""

    residuals: Leads
    evidence: Leads
    fused: np.ndarray
    beats_s: np.ndarray
    probability: np.ndarray

    @property
    def clearest_residual(self) -> np.ndarray:
        return self.residuals[clearest(self.evidence)]


def separate_with_views(observe: Observer, leads: Leads) -> Separation:
    """Finds both hearts with a network that has beat heads."""
    found = _find_fetus(observe, leads, find_mother(observe, leads))
    trusted_s = found.beats_s[found.quality >= MIN_QUALITY]
    if look_swapped(leads, found.maternal_beats_s, trusted_s):
        return _find_fetus(observe, leads, trusted_s)
    return found


def _find_fetus(observe: Observer, leads: Leads, maternal_beats_s: np.ndarray) -> Separation:
    """Further looks are taken only in doubt."""
    views = make_views(leads, maternal_beats_s)
    waveform, evidence, _ = observe(views)
    residuals = views[..., RESIDUAL].astype(float)
    sight = _follow(residuals, evidence)

    beats_s, probability, ceiling = sight.beats_s, sight.probability, 1.0
    plain = is_plain(beats_s, probability, leads.shape[1] / FS)
    if not (plain and confirm(sight.clearest_residual, sight.fused, maternal_beats_s)):
        if len(leads) > 1:
            sight = _add_mixes(observe, leads, maternal_beats_s, sight)
        corrected, ceiling = verify(sight.clearest_residual, sight.fused, maternal_beats_s)
        beats_s, probability = track_beats(corrected, FETUS)

    quality = beat_quality(beats_s, probability, maternal_beats_s, ceiling)
    waveform = blend_with_average(waveform, residuals, beats_s[quality >= MIN_QUALITY])
    return Separation(waveform, beats_s, quality, maternal_beats_s)


def _follow(residuals: Leads, evidence: Leads) -> _Sight:
    fused = fuse(evidence)
    return _Sight(residuals, evidence, fused, *track_beats(fused, FETUS))


def _add_mixes(observe: Observer, leads: Leads, maternal_beats_s: np.ndarray, sight: _Sight) -> _Sight:
    def add(sight: _Sight, weights: Weights) -> _Sight:
        if not len(weights):
            return sight
        # Cancelling after mixing leaves less of the mother than mixing the residuals does.
        views = make_views(weights @ leads, maternal_beats_s)
        residuals = np.concatenate([sight.residuals, views[..., RESIDUAL]])
        return _follow(residuals, np.concatenate([sight.evidence, observe(views).beats]))

    band = steady_qrs_band(sight.residuals)
    sight = add(sight, independent_mixes(band))
    if len(sight.beats_s) < _MIN_BEATS_TO_MATCH:
        return sight
    return add(sight, matched_mixes(band, sight.beats_s, sight.probability))
