"""CUNet's way through a stretch of leads: find the mother, cancel her, find the fetus, look again."""

import numpy as np

from fecg_jax.extraction.fusion import fuse
from fecg_jax.extraction.inference import Observer
from fecg_jax.extraction.mixing import independent_mixes, matched_mixes, steady_qrs_band
from fecg_jax.extraction.tracking import FETUS, MOTHER, track_beats
from fecg_jax.extraction.trust import beat_quality
from fecg_jax.preparation import make_views
from fecg_jax.preparation.cleaning import Leads
from fecg_jax.preparation.spatial import whitening
from fecg_jax.preparation.views import RESIDUAL
from fecg_jax.separation import Separation

_MATERNAL_VIEWS = 4  # she is plain in nearly any lead
_MIN_MATERNAL_PROBABILITY = 0.3
_MIN_BEATS_TO_MATCH = 8


def separate_with_views(observe: Observer, leads: Leads) -> Separation:
    """Finds both hearts with a network that has beat heads."""
    maternal_beats_s = _find_mother(observe, leads)
    views = make_views(leads, maternal_beats_s)
    waveform, evidence, _ = observe(views)

    def with_mixes(evidence: np.ndarray, weights: np.ndarray) -> np.ndarray:
        if not len(weights):
            return evidence
        # Cancelling after mixing leaves less of the mother than mixing the residuals does.
        return np.concatenate([evidence, observe(make_views(weights @ leads, maternal_beats_s)).beats])

    if len(leads) > 1:
        band = steady_qrs_band(views[..., RESIDUAL].astype(float))
        evidence = with_mixes(evidence, independent_mixes(band))
        beats_s, probability = track_beats(fuse(evidence), FETUS)
        if len(beats_s) >= _MIN_BEATS_TO_MATCH:
            evidence = with_mixes(evidence, matched_mixes(band, beats_s, probability))
    beats_s, probability = track_beats(fuse(evidence), FETUS)
    return Separation(waveform, beats_s, beat_quality(beats_s, probability, maternal_beats_s), maternal_beats_s)


def _find_mother(observe: Observer, leads: Leads) -> np.ndarray:
    if len(leads) > _MATERNAL_VIEWS:
        # The leads nearest to the first principal component, which is her heart.
        nearness = np.abs(leads @ (whitening(leads)[0] @ leads)) / np.linalg.norm(leads, axis=1)
        leads = leads[np.argsort(-nearness)[:_MATERNAL_VIEWS]]
    beats_s, probability = track_beats(fuse(observe(make_views(leads, np.zeros(0))).maternal_beats), MOTHER)
    return beats_s[probability > _MIN_MATERNAL_PROBABILITY]
