"""A second look at the network's beats, with this fetus's own shape.

The network sees seconds, and knows beats in general. It misses faint beats, supplies dropped ones
from the rhythm, and can find a rhythm in noise. So the beats that it has seen are averaged, and that
shape is sought over the whole piece. A heart is believed only if its shape recurs. A steady rhythm
says where to look, but a beat counts only if the signal there speaks for it.
"""

from typing import NamedTuple

import numpy as np
import scipy.ndimage

from fecg_jax.extraction.belief import MIN_CONVICTION, faint_conviction, is_strong
from fecg_jax.extraction.matching import Match, Samples, Whitened, match_average, whiten
from fecg_jax.extraction.steadiness import Runs, find_runs
from fecg_jax.extraction.tracking import FETUS, find_candidates
from fecg_jax.preparation import FS, beat_pulses
from fecg_jax.separation import FAINT_QUALITY, MIN_QUALITY

_PULSE = beat_pulses(np.array([12 / FS]), 25)
_NEARBY = np.ones(21)  # the samples in which the network may have meant a beat
_INTERVALS = np.arange(60, 171)  # samples: 250 to 88 bpm. A slower heart must be plain to the network.
_QUICK_SAMPLES = 5000
_ROUNDS = 6
_FIRST_STRENGTH = 2.0  # the first template is made of the tallest beats, and would overrate the rest
_FIRST_CHANGE = 1.5  # samples from one interval to the next, until it is measured
_DROPPED, _DROPPED_IF_STRONG = 0.03, 0.1  # the share of beats that a run may step over
_CAUTION = 0.2  # the share assumed to be dropped when a beat is judged: far more than is usual
_VISIBLE = (0.4, 1.1)  # strengths; under the first, noise or a gap hides whether a beat came
_OTHER_SHAPE = 0.2  # the likelihood ratio that is left to a beat of any other shape


class Verdict(NamedTuple):
    """The corrected evidence, and the highest quality that a beat in it may have."""

    evidence: Samples
    ceiling: float


def confirm(residual: Samples, evidence: Samples, maternal_beats_s: np.ndarray) -> bool:
    """A quick check of plain beats: whether one shape recurs at the first of them, well above the noise."""
    residual, evidence = residual[:_QUICK_SAMPLES], evidence[:_QUICK_SAMPLES]
    if np.count_nonzero(residual) < len(residual) / 2:
        return False
    maternal_beats_s = maternal_beats_s[maternal_beats_s < len(residual) / FS]
    return is_strong(*_sharpen(whiten(residual, maternal_beats_s), evidence, rounds=2), maternal_beats_s)


def verify(residual: Samples, evidence: Samples, maternal_beats_s: np.ndarray) -> Verdict:
    """Checks the network's evidence against a residual, and corrects it."""
    white = whiten(residual, maternal_beats_s)
    beats, log_odds = _sharpen(white, evidence, rounds=5)
    if strong := is_strong(beats, log_odds, maternal_beats_s):  # and so believed in any rhythm
        match = match_average(white, beats)
        evidence = _doubt_other_shapes(evidence, match.likelihood)
        runs = find_runs(_in_run(match.likelihood, _DROPPED_IF_STRONG), _intervals(evidence), _FIRST_CHANGE)
    else:
        runs, match = _fit_faint_runs(white, evidence, beats)
        if faint_conviction(runs, residual, evidence, maternal_beats_s) < MIN_CONVICTION:
            return Verdict(evidence, 0.8 * MIN_QUALITY)
    there = 1 - _CAUTION / _in_run(match.likelihood, _CAUTION)
    visible = np.interp(match.strength, _VISIBLE, (0, 1))
    seen = np.convolve(runs.beats * there * visible, _PULSE, "same")
    absent = np.convolve(runs.beats * np.maximum(1 - 10 * there, 0), _PULSE, "same")
    return Verdict(
        np.maximum(evidence * np.maximum(1 - 2 * absent, 0), seen), 1.0 if strong else FAINT_QUALITY
    )


def _sharpen(white: Whitened, evidence: Samples, rounds: int) -> tuple[Samples, float]:
    """Weights for R peaks, and the log odds that one shape recurs at them, in whatever rhythm.

    The network's timing is too loose for a template, so each beat moves to where it fits best.
    """
    beats = np.zeros(len(evidence))
    times_s, probability = find_candidates(evidence)
    peaks = np.clip(np.rint(times_s * FS).astype(int), 0, len(beats) - 1)
    beats[peaks] = probability**2
    prior = evidence / _PULSE.sum()
    expected = np.minimum(np.convolve(prior, _NEARBY, "same"), 1)
    for _ in range(rounds):
        likelihood = match_average(white, beats).likelihood
        odds = prior * likelihood
        beats = expected * odds / (np.convolve(odds, _NEARBY, "same") + np.maximum(1 - expected, 0.05))
    # Against beats at random times, one in 100 samples. Each gains little, lest a few spikes decide.
    gains = np.log(np.convolve(likelihood, _NEARBY, "same")[peaks] / 100 + 1e-9)
    return beats, float(probability**2 @ np.clip(gains, -3, 5))


def _doubt_other_shapes(evidence: Samples, likelihood: Samples) -> Samples:
    """Lowers the odds of peaks that lack the fetus's shape. A sure one, such as an ectopic beat, stays."""
    height = np.minimum(scipy.ndimage.maximum_filter1d(evidence, len(_NEARBY)), 0.99)
    factor = np.minimum(np.convolve(likelihood, _NEARBY, "same") / 8 + _OTHER_SHAPE, 1)
    return evidence * factor / (1 - height + height * factor)


def _fit_faint_runs(white: Whitened, evidence: Samples, beats: Samples) -> tuple[Runs, Match]:
    """Alternates between the runs and the template while the odds grow. Also gives the last match."""
    intervals = _intervals(evidence)
    # The evidence guides the first round only, or the odds would count the same signal twice.
    hint = (evidence + 0.01) ** 0.4
    match = match_average(white, beats, _FIRST_STRENGTH)
    runs = find_runs(_in_run(match.likelihood, _DROPPED) * hint / hint.mean(), intervals, _FIRST_CHANGE)
    before = 0.0
    for _ in range(_ROUNDS if runs.log_odds > MIN_CONVICTION / 8 else 0):
        match = match_average(white, runs.beats)
        runs = find_runs(_in_run(match.likelihood, _DROPPED), intervals, max(0.7, 0.8 * runs.change))
        if not 1.15 * before + 1 < runs.log_odds < 5 * MIN_CONVICTION:
            break
        before = runs.log_odds
    return runs, match


def _in_run(likelihood: Samples, dropped: float) -> Samples:
    """The likelihood ratio where a rhythm expects a beat, of which this share do not come."""
    return (1 - dropped) * likelihood + dropped


def _intervals(evidence: Samples) -> np.ndarray:
    """The usual intervals or, if the network sees a slow heart most of the time, those around its own."""
    times_s, probability = find_candidates(evidence)
    intervals = np.diff(times_s[probability > 0.5]) * FS
    usual = np.median(intervals) if intervals.size else 0
    at_usual = intervals[np.abs(intervals - usual) < 0.1 * usual].sum() / len(evidence)
    if 0.85 * _INTERVALS[-1] < usual < FETUS.intervals_s[1] * FS and at_usual > 0.4:
        return np.arange(round(0.75 * usual), round(1.25 * usual))
    return _INTERVALS
