"""Says whether a candidate is one fetal heart, and gives each beat and RR interval its quality (an SQI)."""

import numpy as np
from jaxtyping import Bool, Float

from fecg_jax.detection.beat_table import BeatTable
from fecg_jax.detection.config import DetectorConfig
from fecg_jax.detection.features import LOCKED, Candidate, beat_features, source_features
from fecg_jax.detection.qrs import MIN_BEATS
from fecg_jax.models.classifiers import Classifiers
from fecg_jax.separation import MIN_QUALITY, Gap

SOURCES = ("fetus", Gap.FAINT, Gap.IN_STEP, Gap.ARTEFACT, Gap.TWINS, Gap.MAYBE_MATERNAL)

# The matched filter can lock on to a steady tone in which the network sees no beat. Under this mean of the
# network's probability at the beats, only 1% of the classifiers' training candidates were a fetus.
_MIN_PULSES = 0.05


def classify_source(classifiers: Classifiers, candidate: Candidate) -> Float[np.ndarray, " sources"]:
    """The probability of each of `SOURCES`."""
    features = source_features(candidate) if len(candidate.track.times_s) >= MIN_BEATS else None
    if features is None or features["pulses"] < _MIN_PULSES:
        return np.eye(len(SOURCES))[SOURCES.index(Gap.FAINT)]
    return classifiers.source(features)


def score_beats(
    config: DetectorConfig,
    classifiers: Classifiers,
    candidate: Candidate,
    maybe_maternal: Bool[np.ndarray, " beats"],
) -> BeatTable:
    """The beats with their qualities, which are probabilities given that the heart is a fetus's."""
    track, source = candidate.track, classify_source(classifiers, candidate)
    rr_s, nothing = np.diff(track.times_s, append=np.inf), np.zeros(len(track.times_s))
    if source[0] < config.fetus_probability or len(nothing) < MIN_BEATS:
        reasons = np.full(len(nothing), SOURCES[1 + source[1:].argmax()])
        return BeatTable(track.times_s, rr_s, nothing, nothing, nothing > 0, reasons)
    # The classes are: a wrong beat, a right one, and a right one whose next is right too.
    wrong, _, rr_quality = classifiers.beats(beat_features(candidate)).T
    proven = np.minimum(np.minimum(track.snr, track.score), np.median(track.snr)) > config.proven_snr
    reasons = np.where(candidate.locking.max(axis=0) > LOCKED, Gap.IN_STEP, Gap.FAINT)
    reasons = np.where(maybe_maternal | np.append(maybe_maternal[1:], False), Gap.MAYBE_MATERNAL, reasons)
    rr_quality = rr_quality * (rr_quality >= config.rate_probability)
    beats = BeatTable(track.times_s, rr_s, (1 - wrong) * ~maybe_maternal, rr_quality, proven, reasons)

    # A beat between two intervals without a rate lies inside a gap, whose reason may put it in doubt.
    has_rate, is_doubted = beats.joined_quality >= MIN_QUALITY, reasons != Gap.FAINT
    is_inside = ~has_rate & ~np.roll(has_rate, 1) & (is_doubted | np.append(False, is_doubted[:-1]))
    return beats._replace(quality=beats.quality * ~is_inside)
