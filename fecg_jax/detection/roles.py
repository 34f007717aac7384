"""Decides which of two hearts is the mother's, from all the evidence together."""

import numpy as np
from jaxtyping import Bool, Float

from fecg_jax.detection.beat_table import SAME_BEAT_S, PerBeat, distance_s
from fecg_jax.detection.features import role_features
from fecg_jax.detection.qrs import MIN_BEATS, SAME_SHAPE, cut_beats, misfit
from fecg_jax.models.classifiers import Perceptrons
from fecg_jax.preparation.cleaning import Leads

Qrs = Float[np.ndarray, "leads 1 offsets"]

MARGIN = 2.0  # Under these log odds that the supposed mother is the mother, no fetal beat is reported.
_MIXED_MARGIN = 6.0  # The margin grows by this much if every fetal beat has copies among the maternal ones.
_MIN_COPIES = 3
_RATE_WEIGHT = 1.0  # Being the slower heart counts for less than `MARGIN`, so rate alone never decides.
_VOTE_WEIGHT = 2.0  # The network's votes are heights of pulses, which understate how often it is right.
_CONTINUITY_WEIGHT = 4.0  # This is what it counts for to have the QRS that was the mother's before.


def maternal_log_odds(
    roles: Perceptrons,
    leads: Leads,
    pulses: Float[np.ndarray, "2 samples"],
    known_qrs: Qrs | None,
    first_s: PerBeat,
    second_s: PerBeat,
) -> float:
    """The log odds that the first of two hearts is the mother's; infinite if there is no second.

    Args:
        roles: The classifier of their sizes, QRS widths and patterns across the leads.
        leads: Uncancelled leads.
        pulses: Those of the network's maternal and fetal heads on them.
        known_qrs: Her QRS in earlier windows.
        first_s, second_s: The beats of each heart.
    """
    if min(len(first_s), len(second_s)) < MIN_BEATS:
        return np.inf
    features = role_features(leads, first_s, second_s)
    forwards, backwards = (roles({name: sign * x for name, x in features.items()}) for sign in (1, -1))
    log_odds = np.log((forwards[1] + backwards[0] + 1e-6) / (forwards[0] + backwards[1] + 1e-6))

    first, second = (
        cut_beats(pulses, times_s, 0).mean(axis=(1, 2)) + 1e-3 for times_s in (first_s, second_s)
    )
    log_odds += _VOTE_WEIGHT * np.log((first[0] + second[1]) / (first[1] + second[0]))
    log_odds += _RATE_WEIGHT * np.tanh(
        10 * np.log(np.median(np.diff(first_s)) / np.median(np.diff(second_s)))
    )
    if known_qrs is not None:
        first, second = (
            misfit(leads, times_s, known_qrs) < 2 * SAME_SHAPE for times_s in (first_s, second_s)
        )
        log_odds += _CONTINUITY_WEIGHT * (first.mean() - second.mean())
    return float(log_odds)


def margin(leads: Leads, beats_s: PerBeat, maternal_s: PerBeat) -> float:
    """The log odds that are needed to trust the roles. They are higher if one QRS shape is in both hearts."""
    beats_s = beats_s[distance_s(beats_s, maternal_s) > 2 * SAME_BEAT_S]
    if min(len(beats_s), len(maternal_s)) < _MIN_COPIES:
        return MARGIN
    copies = np.sum(misfit(leads, beats_s, cut_beats(leads, maternal_s)) < SAME_SHAPE, axis=1)
    return MARGIN + _MIXED_MARGIN * float(np.mean(copies >= _MIN_COPIES))


def copies_of_hers(
    leads: Leads, qrs: Qrs, beats_s: PerBeat, maternal_s: PerBeat
) -> Bool[np.ndarray, " beats"]:
    """The beats that have the shape and size of her `qrs`, except those that coincide with one of hers."""
    is_apart = distance_s(beats_s, maternal_s) > 2 * SAME_BEAT_S
    return is_apart & (misfit(leads, beats_s, qrs)[:, 0] < SAME_SHAPE) if is_apart.any() else is_apart
