"""What the verdict is told of a heart, and of each of its beats. None of it depends on unit or polarity."""

import dataclasses
import functools

import numpy as np
import scipy.ndimage
from jaxtyping import Float

from fecg_jax import dsp
from fecg_jax.extraction.cunet.beats import Beats, PerBeat
from fecg_jax.extraction.cunet.evidence import in_step
from fecg_jax.extraction.cunet.pulses import Peaks
from fecg_jax.extraction.rates import wander_s
from fecg_jax.preparation import FS
from fecg_jax.preparation.views import LEAD, RESIDUAL

PROVEN = 2.5  # deviations of the noise by which a beat must stand out to prove itself

_SAME_S = 0.04  # a pulse this near a beat is that beat's
_CYCLE, _QRS = 50, 12  # samples on each side of an R peak
_USUAL_OF = 17  # intervals, whose median is the usual one
_NEIGHBOURS_S = 1.5


@dataclasses.dataclass(frozen=True, eq=False)
class Finding:
    """A heart other than the mother's, before anyone has asked what it is.

    Attributes:
        suspected: The peaks of the network's pulses.
        view: The clearest one.
        choices: How many views there were. The more to choose from, the better noise can look.
    """

    beats: Beats
    maternal_beats_s: Float[np.ndarray, " maternal_beats"]
    suspected: Peaks
    view: Float[np.ndarray, "samples 3"]
    choices: int

    @functools.cached_property
    def step(self) -> Float[np.ndarray, "3 beats"]:
        """See `in_step`."""
        return in_step(
            Peaks(self.beats.times_s, self.beats.posterior), self.maternal_beats_s, self.beats.times_s
        )

    @property
    def keeps_step(self) -> bool:
        """Whether some of its beats may have been cancelled with hers."""
        return bool(np.any(self.step > 0.6))

    @property
    def is_plain(self) -> bool:
        """Whether sure intervals fill the stretch, so that further views have nothing to add."""
        beats = self.beats
        open_s = len(self.view) / FS - np.sum(np.diff(beats.times_s) * (beats.onward[:-1] > 0.9))
        return bool(open_s < 1.5 and np.median(beats.strength) > 2 * PROVEN and not self.keeps_step)


def heart_traits(finding: Finding) -> dict[str, float]:
    """For a finding of two beats or more."""
    beats, hers_s, (times_s, probability) = finding.beats, finding.maternal_beats_s, finding.suspected
    count, trust = beats.posterior.sum(), beats.posterior
    intervals_s = np.diff(beats.times_s)
    seconds = max(np.count_nonzero(finding.view[:, LEAD]) / FS, 1)
    others = probability * (_distance(times_s, beats.times_s) > _SAME_S)
    own = _shape(finding.view[:, RESIDUAL], beats.times_s, trust)
    her = _shape(finding.view[:, LEAD], hers_s, np.ones(len(hers_s)))
    her_intervals_s = np.diff(hers_s) if len(hers_s) > 2 else np.array([1.0, 3.0])
    return {
        "odds": np.log1p(max(beats.log_odds, 0)),
        "odds_per_beat": np.log(0.05 + max(beats.log_odds, 0) / (count + 3)),
        "count": np.log(count),
        "choices": np.log(finding.choices),
        "held": min(intervals_s @ beats.onward[:-1] / seconds, 1),
        "posterior": trust.mean(),
        "strength": np.log(np.median(beats.strength) + 0.3),
        "unevenness": np.log(np.std(beats.score - beats.strength) + 0.3),
        "pulses": np.average(_pulse_at(finding), weights=trust),
        "other_pulses": np.log(0.02 + others @ probability / count),
        "other_rhythm": np.log(0.02 + _rhythm(times_s, others) / count),
        "interval": np.log(np.median(intervals_s)),
        "change": np.log(beats.change),
        "jumps": np.log(beats.jump_share + 0.01),
        "wander": np.nan_to_num(np.log(0.002 + wander_s(beats.times_s, fewest_runs=5)), nan=-4.0),
        "step": np.average(finding.step[0], weights=trust),
        "step_in_turns": np.average(finding.step[1:].max(axis=0), weights=trust),
        "on_hers": np.average(_distance(beats.times_s, hers_s) < _SAME_S, weights=trust),
        "size": np.clip(own["size"] - her["size"], -6, 3),
        **{name: value for name, value in own.items() if name != "size"},
        **{f"her_{name}": value for name, value in her.items() if name != "size"},
        "her_interval": np.log(np.median(her_intervals_s)),
        "her_unrest": np.log(0.02 + min(np.mean(np.abs(np.diff(np.log(her_intervals_s + 0.01)))), 1)),
    }


def beat_traits(finding: Finding) -> dict[str, PerBeat]:
    """Of each beat, and of the interval that it begins."""
    beats, hers_s, (times_s, probability) = finding.beats, finding.maternal_beats_s, finding.suspected
    intervals_s = np.diff(beats.times_s, append=beats.times_s[-1] + 2)
    near = np.exp(-0.5 * np.minimum(((beats.times_s[:, None] - beats.times_s) / _NEIGHBOURS_S) ** 2, 50))
    pulses, between = _pulse_at(finding), np.zeros(len(intervals_s) + 1)
    others = probability * (_distance(times_s, beats.times_s) > _SAME_S)
    np.maximum.at(between, np.searchsorted(beats.times_s, times_s), others)
    own = {
        "posterior": _logit(beats.posterior),
        "log_ratio": np.clip(beats.log_ratio, -4, 8),
        "strength": np.log(beats.strength + 0.3),
        "pulse": pulses,
        "from_hers": np.minimum(_distance(beats.times_s, hers_s), 0.08),
    }
    heart = {
        "usual_strength": np.log(np.median(beats.strength) + 0.3),
        "jumps": np.log(beats.jump_share + 0.01),
        "change": np.log(beats.change),
    }
    return {
        **own,
        **{f"next_{name}": np.append(value[1:], value[-1]) for name, value in own.items()},
        **{name: np.full(len(pulses), value) for name, value in heart.items()},
        "onward": _logit(beats.onward),
        "interval": np.log(np.minimum(intervals_s, 2)),
        "stretch": np.clip(np.log(intervals_s / _usual(intervals_s)), -1, 1),
        "pulse_between": between[1:],
        "signal_between": _signal_between(finding),
        "off_double": np.minimum(np.abs(intervals_s / _usual(intervals_s) - 2), 0.3),
        "middle_from_hers": np.minimum(_distance(beats.times_s + intervals_s / 2, hers_s), 0.1),
        "step": finding.step[0],
        "step_in_turns": finding.step[1:].max(axis=0),
        "neighbours": near @ beats.posterior / (near.sum(axis=1) + 0.5),
        "neighbours_pulses": near @ pulses / (near.sum(axis=1) + 0.5),
        "neighbours_ratio": near @ np.clip(beats.log_ratio, -4, 6) / (near.sum(axis=1) + 0.5),
    }


def _shape(signal: np.ndarray, times_s: np.ndarray, weights: np.ndarray) -> dict[str, float]:
    """Of the average beat: a footfall sways outside its strike, and an adult's QRS is slow."""
    beats = dsp.cut_segments(signal.astype(float), np.rint(times_s * FS).astype(int) - _CYCLE, 2 * _CYCLE + 1)
    average = weights @ beats / (weights.sum() + 1e-9)
    # Noise that averaging has left would pass for sway in a faint heart.
    noise = weights**2 @ (beats - average) ** 2 / (weights.sum() ** 2 + 1e-9)
    qrs = np.abs(np.arange(-_CYCLE, _CYCLE + 1)) <= _QRS
    power = np.abs(np.fft.rfft((average - average[qrs].mean())[qrs] * np.hanning(qrs.sum()), 64)) ** 2 + 1e-20
    frequencies = np.fft.rfftfreq(64, 1 / FS)
    energy, slopes = np.sum(average[qrs] ** 2) + 1e-20, np.gradient(average) ** 2 + 1e-20
    sizes = np.linalg.norm(beats[:, qrs], axis=1) * np.sqrt(energy) + 1e-20
    return {
        "size": np.log(energy) / 2,
        "centroid": np.log(np.average(frequencies, weights=power)),
        "high_share": np.log(0.003 + power[frequencies > 45].sum() / power.sum()),
        "sway": np.log(0.03 + min(max(np.sum((average**2 - noise)[~qrs]), 0) / energy, 30)),
        "ringing": np.log(0.01 + slopes[~qrs].sum() / slopes.sum()),
        "likeness": weights @ (beats[:, qrs] @ average[qrs] / sizes) / (weights.sum() + 1e-9),
    }


def _usual(intervals_s: PerBeat) -> PerBeat:
    return scipy.ndimage.median_filter(intervals_s, _USUAL_OF, mode="mirror")


def _signal_between(finding: Finding) -> PerBeat:
    """The sharpest deflection after each beat and before the next, over the usual beat's, as a logarithm."""
    sharpness = dsp.moving_average(np.gradient(finding.view[:, RESIDUAL].astype(float)) ** 2, _QRS) + 1e-20
    peaks = np.clip(np.rint(finding.beats.times_s * FS).astype(int), 0, len(sharpness) - 1)
    usual = np.median(sharpness[peaks])
    sharpness[np.clip(peaks[:, None] + np.arange(-2 * _QRS, 2 * _QRS + 1), 0, len(sharpness) - 1)] = 0
    return np.log(np.clip(np.maximum.reduceat(sharpness, peaks) / usual, 0.01, 10))


def _rhythm(times_s: np.ndarray, weights: np.ndarray) -> float:
    """How many more of these peaks follow each other at one fetal interval than at the usual other one."""
    times_s, weights = times_s[weights > 0.2], weights[weights > 0.2]
    lags = np.histogram(
        times_s[:, None] - times_s, np.arange(0.3, 0.6, 0.01), weights=np.outer(weights, weights)
    )[0]
    lags = np.convolve(lags, np.ones(4), "valid")
    return float(lags.max() - np.median(lags))


def _pulse_at(finding: Finding) -> PerBeat:
    times_s, probability = finding.suspected
    return np.max(
        probability * (np.abs(finding.beats.times_s[:, None] - times_s) < _SAME_S), axis=1, initial=0
    )


def _distance(times_s: np.ndarray, others_s: np.ndarray) -> np.ndarray:
    return np.abs(times_s[:, None] - others_s).min(axis=1, initial=np.inf)


def _logit(probability: np.ndarray) -> np.ndarray:
    return np.log((probability + 0.002) / (1.002 - probability))
