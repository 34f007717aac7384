"""From evidence to beats: each one's posterior and its exact time. Whether they are a fetus's is not asked.

The network's pulses only say where to begin. The template and the law of the intervals are then learned in
turn with the posterior, by expectation and maximisation.
"""

import dataclasses
from typing import Any

import numpy as np
import scipy.ndimage
import scipy.signal
from jaxtyping import Float, Int

from fecg_jax import dsp
from fecg_jax.extraction.cunet.evidence import Evidence, Samples, Whitened, weigh
from fecg_jax.extraction.cunet.pulses import Peaks
from fecg_jax.extraction.cunet.renewal import SHORTEST, Law, Posterior, Table, infer, learn_law
from fecg_jax.preparation import FS
from fecg_jax.preparation.views import PULSE_WIDTH_S

PerBeat = Float[np.ndarray, " beats"]

_NEAR = 8  # samples on each side of a beat whose posterior is its own
_USUAL, _LONGEST = 107.0, 400  # samples in an interval: 140 and 37 bpm
_FEWEST_INTERVALS = 120  # the lengths that the model always holds: down to 88 bpm
_WORK = 2.5e4  # products for each sample of signal in one pass; limits the lengths if many places are open
# If the network is sure of the first share of a usual heart's beats or less, the heart is faint; if of the
# second, it is plain. The plainer it is, the more likely must a place be for which the network has no pulse.
_SURE_SHARES, _RULED_OUT = (0.4, 0.9), (-4.5, -1.0)  # log likelihood ratios
_OUTSHONE = 7.0  # a place is also ruled out if its log ratio is this far below that of one beside it
_JUMP_SHARES = (0.04, 0.3)  # that a plain heart is expected to have: once its law is learned, and before
_OPEN_S, _LEAD_IN_S = 5.0, 1.5  # that are searched anew to continue beats, and their start that only leads in
_FEWEST_KNOWN = 8  # beats, from which a heart can be continued
_ROUNDS = 7
_SHARPENINGS = 3
_FIRST_STRENGTH = (
    1.5  # a faint heart's first template is made of its tallest beats, and would overrate the rest
)
_HOPELESS = 2.0  # log odds that the search gives up at
_FINE = np.arange(-16, 17) / 8  # samples around a beat at which the matched filter is read


@dataclasses.dataclass(frozen=True, eq=False)
class Beats:
    """The likeliest beats of one heart.

    Attributes:
        posterior: The probability of a beat within 32 ms of each time.
        onward: That of this beat and the next, with none between.
        log_ratio, score, strength: The `Evidence` at each beat.
        log_odds: Of the signal under the model of a heart, against noise alone.
        change: The usual small change from one interval to the next, in samples.
        jump_share: The share of the intervals that differ by more.
    """

    times_s: PerBeat
    posterior: PerBeat
    onward: PerBeat
    log_ratio: PerBeat
    score: PerBeat
    strength: PerBeat
    log_odds: float
    change: float
    jump_share: float

    def pick(self, kept: np.ndarray) -> "Beats":
        """These beats alone, with their share of the odds."""
        odds = self.log_odds * self.posterior[kept].sum() / (self.posterior.sum() + 1e-9)
        return dataclasses.replace(
            self, log_odds=odds, **{name: getattr(self, name)[kept] for name in _PER_BEAT}
        )

    def since(self, start_s: float) -> "Beats":
        """Those from this time on, which becomes their zero."""
        later = self.pick(self.times_s >= start_s)
        return dataclasses.replace(later, times_s=later.times_s - start_s)


_PER_BEAT = ("times_s", "posterior", "onward", "log_ratio", "score", "strength")
_NONE = np.zeros(0)
_NO_BEATS = Beats(_NONE, _NONE, _NONE, _NONE, _NONE, _NONE, log_odds=0.0, change=1.0, jump_share=0.0)


def find_beats(white: Whitened, pulses: Samples, suspected: Peaks) -> Beats:
    """The heart that the network suspects, as far as the signal bears it out."""
    samples = len(pulses)
    sure = _sure_share(suspected, samples)
    evidence = _first_evidence(white, pulses, suspected, faint=sure < _SURE_SHARES[0])
    usual = _usual_interval(suspected, samples)
    # The pulses guide the first round only, or the odds would count the rhythm twice.
    hint = 0.4 * np.log((pulses + 0.01) / (pulses.mean() + 0.01))
    change, pairs, before = 1.44, None, 0.0
    for number in range(_ROUNDS):
        places = _open_places(evidence, pulses, sure)
        if len(places) < 3:
            return _NO_BEATS
        if pairs is None:
            size = _count_intervals(len(places), samples, usual)
            pairs = _count_pairs(suspected, size)
        law = learn_law(pairs, usual, change, _jump_share(evidence, _JUMP_SHARES[number == 0]))
        log_ratio = evidence.log_ratio[places] + (number == 0) * hint[places]
        posterior = infer(places, np.exp(np.maximum(log_ratio, -12)), samples, law)
        weights = np.zeros(samples)
        weights[posterior.places], pairs, change = posterior.beats, posterior.pairs, law.change
        beats = _describe(posterior, weights, evidence, law)
        doubt = np.sum(np.minimum(beats.onward, 1 - beats.onward)) + abs(
            weights.sum() - beats.posterior.sum()
        )
        settled = doubt < 0.005 * len(beats.times_s) or abs(posterior.log_odds - before) < 0.01 * before + 1
        if settled or posterior.log_odds < _HOPELESS:
            break
        before, evidence = posterior.log_odds, weigh(white, weights, pulses)
        if pairs.sum() > 1:
            usual = SHORTEST + float(np.searchsorted(np.cumsum(pairs.sum(axis=1)), pairs.sum() / 2))
    return beats


def continue_beats(white: Whitened, pulses: Samples, suspected: Peaks, earlier: Beats) -> Beats:
    """Carries beats that were found in most of this stretch on to its end.

    They give the template and the law, so one round over the last seconds is enough.
    """
    if earlier.posterior.sum() < _FEWEST_KNOWN:
        return find_beats(white, pulses, suspected)
    samples, known = len(pulses), Peaks(earlier.times_s, earlier.posterior)
    first, weights = max(samples - round(_OPEN_S * FS), 0), np.zeros(samples)
    weights[_nearest(known.times_s, samples)] = known.probability
    evidence = weigh(white, weights, pulses)
    places = _open_places(evidence, pulses, _sure_share(suspected, samples))
    places, seam_s = places[places >= first], first / FS + _LEAD_IN_S
    old = earlier.pick(earlier.times_s < seam_s)
    if len(places) < 3:
        return old
    usual, jump_share = _usual_interval(known, samples), float(np.clip(earlier.jump_share, *_JUMP_SHARES))
    pairs = _count_pairs(known, _count_intervals(len(places), samples - first, usual))
    law = learn_law(pairs, usual, earlier.change, _jump_share(evidence, jump_share))
    posterior = infer(
        places - first, np.exp(np.maximum(evidence.log_ratio[places], -12)), samples - first, law
    )
    posterior, weights = posterior._replace(places=posterior.places + first), np.zeros(samples)
    weights[posterior.places] = posterior.beats
    new = _describe(posterior, weights, evidence, law)
    new = new.pick(
        new.times_s * FS > max(old.times_s.max(initial=-1) * FS + SHORTEST - _NEAR, seam_s * FS - _NEAR)
    )
    joined: dict[str, Any] = {name: np.append(getattr(old, name), getattr(new, name)) for name in _PER_BEAT}
    # Learned on and on, `change` and `jump_share` would drift from what the verdict knows of hearts.
    return dataclasses.replace(old, log_odds=old.log_odds + new.log_odds, **joined)


def _sure_share(suspected: Peaks, samples: int) -> float:
    return suspected.probability[suspected.probability > 0.5].sum() * _USUAL / samples


def _open_places(evidence: Evidence, pulses: Samples, sure: float) -> Int[np.ndarray, " places"]:
    ruled_out = np.where(pulses > 0.02, _RULED_OUT[0], np.interp(sure, _SURE_SHARES, _RULED_OUT))
    rival = scipy.ndimage.maximum_filter1d(evidence.log_ratio, SHORTEST - 1)
    is_open = (evidence.log_ratio > ruled_out) | (pulses > 0.5)
    return np.flatnonzero(is_open & (evidence.log_ratio > rival - _OUTSHONE))


def _jump_share(evidence: Evidence, if_plain: float) -> float:
    return np.interp(np.median(evidence.strength[::8]), (1.6, 2.4), (0.005, if_plain))


def _first_evidence(white: Whitened, pulses: Samples, suspected: Peaks, faint: bool) -> Evidence:
    weights = np.zeros(len(pulses))
    weights[_nearest(suspected.times_s, len(pulses))] = suspected.probability**2
    if not faint:
        return weigh(white, weights, pulses)
    # The network times faint beats too loosely for a template, so each moves to where it fits best.
    prior, nearby = pulses / (np.sqrt(2 * np.pi) * PULSE_WIDTH_S * FS), np.ones(2 * _NEAR + 5)
    expected = np.minimum(np.convolve(prior, nearby, "same"), 1)
    for _ in range(_SHARPENINGS):
        odds = prior * np.exp(weigh(white, weights, pulses).log_ratio)
        weights = expected * odds / (np.convolve(odds, nearby, "same") + np.maximum(1 - expected, 0.05))
    return weigh(white, weights, pulses, _FIRST_STRENGTH)


def _nearest(times_s: np.ndarray, samples: int) -> Int[np.ndarray, " beats"]:
    return np.clip(np.rint(times_s * FS).astype(int), 0, samples - 1)


def _usual_interval(suspected: Peaks, samples: int) -> float:
    """That of the network's beats, if they keep to it for much of the time."""
    intervals = np.diff(suspected.times_s[suspected.probability > 0.5]) * FS
    usual = float(np.median(intervals)) if intervals.size else 0
    held = intervals[np.abs(intervals - usual) < 0.2 * usual].sum() / samples
    return usual if held > 0.3 and SHORTEST < usual < _LONGEST else _USUAL


def _count_intervals(places: int, samples: int, usual: float) -> int:
    """How many lengths the model holds: up to a pause, unless the beats are too faint for one to show."""
    affordable = min(np.sqrt(_WORK * samples / places), max(2.3 * usual, 2.3 * _USUAL) - SHORTEST)
    return 8 * round(min(max(affordable, 1.3 * usual - SHORTEST, _FEWEST_INTERVALS), _LONGEST - SHORTEST) / 8)


def _count_pairs(suspected: Peaks, size: int) -> Table:
    times_s, probability = (part[suspected.probability > 0.3] for part in suspected)
    index = np.rint(np.diff(times_s) * FS).astype(int) - SHORTEST
    weights = (probability[:-2] * probability[1:-1] * probability[2:]) ** 2
    inside = (np.minimum(index[:-1], index[1:]) >= 0) & (np.maximum(index[:-1], index[1:]) < size)
    pairs = np.zeros((size, size), np.float32)
    np.add.at(pairs, (index[:-1][inside], index[1:][inside]), weights[inside])
    return pairs


def _describe(posterior: Posterior, weights: Samples, evidence: Evidence, law: Law) -> Beats:
    is_jump = law.jumps / (law.steady + law.jumps)
    window = np.arange(-_NEAR, _NEAR + 1)
    smooth = np.convolve(weights, 1 - (window / (_NEAR + 1)) ** 2, "same")
    peaks = scipy.signal.find_peaks(np.pad(smooth, 1), height=0.2, distance=SHORTEST - _NEAR)[0] - 1
    near = dsp.cut_segments(weights, peaks - _NEAR, len(window))
    centres = peaks + near @ window / near.sum(axis=1)

    # Each place near a beat passes on the weight of the intervals that end near the next beat.
    owners = np.full(len(weights) + 2 * _NEAR, -1)
    owners[peaks[:-1, None] + window + _NEAR] = np.arange(len(peaks) - 1)[:, None]
    rows = np.flatnonzero(owners[posterior.places + _NEAR] >= 0)
    owner = owners[posterior.places[rows] + _NEAR]
    columns = (peaks[owner + 1] - posterior.places[rows] - SHORTEST)[:, None] + window
    inside = (columns >= 0) & (columns < len(is_jump))
    passed = np.sum(posterior.onward[rows[:, None], columns * inside] * inside, axis=1)

    times_s = _refine(centres, evidence) / FS
    at = _nearest(times_s, len(weights))
    return Beats(
        times_s,
        np.minimum(near.sum(axis=1), 1),
        np.minimum(np.bincount(owner, passed, len(peaks)), 1),
        dsp.cut_segments(evidence.log_ratio, at - 1, 3).max(axis=1),
        evidence.score[at],
        evidence.strength[at],
        posterior.log_odds,
        law.change,
        float(np.sum(posterior.pairs * is_jump) / (posterior.pairs.sum() + 1)),
    )


def _refine(centres: PerBeat, evidence: Evidence) -> PerBeat:
    """The matched filter's peak between the samples, as far as the beat is plain enough to time itself."""
    nearest, taps = np.rint(centres).astype(int), np.arange(-8, 9)
    distance = taps[:, None] - _FINE
    fine = dsp.cut_segments(evidence.score, nearest + taps[0], len(taps)) @ (
        np.sinc(distance) * np.sinc(distance / 10)
    )
    rows, best = np.arange(len(centres)), fine[:, 1:-1].argmax(axis=1) + 1
    left, top, right = (fine[rows, best + k] for k in (-1, 0, 1))
    peaks = (
        nearest + _FINE[best] + np.clip((right - left) / np.maximum(2 * top - left - right, 1e-9), -1, 1) / 16
    )
    return centres + (peaks - centres) * np.interp(
        np.minimum(top, evidence.strength[nearest]), (2, 4), (0, 1)
    )
