"""A second look, for a fetus so faint that the network is sure of only some of its beats.

The network sees seconds, and knows beats in general. The beats that it has seen give this fetus's
own shape, which is then sought over the whole piece in runs of a steady rhythm. The rhythm says
where to look; a beat counts only if the signal there speaks for it.
"""

import numpy as np

from fecg_jax.extraction.matching import Samples, Whitened, likelihood_ratio, whiten
from fecg_jax.extraction.steadiness import Runs, find_runs
from fecg_jax.extraction.tracking import find_candidates
from fecg_jax.preparation import FS, beat_pulses

_PULSE = beat_pulses(np.array([12 / FS]), 25)
_INTERVALS = np.arange(60, 171)  # samples: 250 to 88 bpm. A slower heart must be plain to the network.
_SHARPENINGS = 6
_ROUNDS = 6
_FIRST_STRENGTH = 2.0  # the first template is made of the tallest beats, and would overrate the rest
_DROPPED_IN_RUN = 0.03  # lets a run step over a dropped beat
_DROPPED = 0.2  # the prior with which each beat is judged: far above any usual share, to be cautious
_MIN_CONVICTION = 65.0  # recordings without a fetus reach about 50
DEBUG = []


def faint_evidence(residual: Samples, evidence: Samples, maternal_beats_s: np.ndarray) -> Samples:
    """The network's evidence, with the beats of a steady heart added, and those that it lacks removed."""
    white = whiten(residual, maternal_beats_s)
    runs, likelihood = _fit_runs(white, evidence)
    DEBUG.append(
        (round(runs.log_odds), round(_conviction(runs, evidence, maternal_beats_s)), round(runs.beats.sum()))
    )
    if _conviction(runs, evidence, maternal_beats_s) < _MIN_CONVICTION:
        return evidence
    there = (1 - _DROPPED) * likelihood / ((1 - _DROPPED) * likelihood + _DROPPED)
    seen, absent = (
        np.convolve(runs.beats * x, _PULSE, "same") for x in (there, np.maximum(1 - 10 * there, 0))
    )
    return np.maximum(evidence * np.maximum(1 - 2 * absent, 0), seen)


def _fit_runs(white: Whitened, evidence: Samples) -> tuple[Runs, Samples]:
    """Alternates between the template and the runs while their odds grow."""

    def steady(likelihood: Samples) -> Samples:
        return (1 - _DROPPED_IN_RUN) * likelihood + _DROPPED_IN_RUN

    # The evidence guides the first round only, or the odds would count the same signal twice.
    hint = (evidence + 0.01) ** 0.4
    likelihood = likelihood_ratio(white, _sharpen(white, evidence), _FIRST_STRENGTH)
    runs = find_runs(steady(likelihood) * hint / hint.mean(), _INTERVALS, change=1.5)
    if runs.log_odds < _MIN_CONVICTION / 8:
        return runs, likelihood
    before = 0.0
    for _ in range(_ROUNDS):
        likelihood = likelihood_ratio(white, runs.beats)
        runs = find_runs(steady(likelihood), _INTERVALS, max(0.7, 0.8 * runs.change))
        if not 1.15 * before + 1 < runs.log_odds < 5 * _MIN_CONVICTION:
            break
        before = runs.log_odds
    return runs, likelihood


def _sharpen(white: Whitened, evidence: Samples) -> Samples:
    """Weights for R peaks. The network's timing is too loose, so each beat moves to where it fits best."""
    beats = np.zeros(len(evidence))
    times_s, probability = find_candidates(evidence)
    beats[np.clip(np.rint(times_s * FS).astype(int), 0, len(beats) - 1)] = probability**2
    prior, nearby = evidence / _PULSE.sum(), np.ones(21)
    expected = np.minimum(np.convolve(prior, nearby, "same"), 1)
    for _ in range(_SHARPENINGS):
        odds = prior * likelihood_ratio(white, beats)
        beats = expected * odds / (np.convolve(odds, nearby, "same") + np.maximum(1 - expected, 0.05))
    return beats


def _conviction(runs: Runs, evidence: Samples, maternal_beats_s: np.ndarray) -> float:
    """The log odds of the runs: more if the network saw them, less if they keep step with the mother."""
    in_step = 0.0
    if len(maternal_beats_s) > 1:
        cycles = np.interp(np.arange(len(evidence)) / FS, maternal_beats_s, np.arange(len(maternal_beats_s)))
        in_step = max(abs(np.exp(2j * np.pi * k * cycles) @ runs.beats) for k in (1, 2)) / (
            runs.beats.sum() + 1
        )
    return (runs.log_odds + 1.5 * float(runs.beats @ evidence)) / (1 + 3 * in_step**2)
