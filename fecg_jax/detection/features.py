"""The features from which the classifiers judge a heart and its beats. None depends on unit or polarity."""

import dataclasses
import functools

import numpy as np
import scipy.ndimage
from jaxtyping import Float

from fecg_jax import dsp
from fecg_jax.detection.beat_table import PerBeat, distance_s
from fecg_jax.detection.decoding import Track
from fecg_jax.detection.matched_filter import phase_locking
from fecg_jax.detection.network import Peaks
from fecg_jax.detection.qrs import QRS_REACH, cut_beats
from fecg_jax.preparation import FS
from fecg_jax.preparation.cleaning import Leads
from fecg_jax.preparation.views import LEAD, RESIDUAL

LOCKED = 0.6  # From this `phase_locking` on, the two hearts keep step.

_SAME_PEAK_S = 0.04  # A pulse of the network this near a beat is that beat's.
_CYCLE_REACH = 50  # An average beat has so many samples on each side of its R peak.
_LOCAL_BEATS = 17  # The local RR interval is the median of so many.
_NEIGHBOURS_S = 1.5
_RUN = 8  # Over so many beats, a machine's rhythm is told from a heart's.


@dataclasses.dataclass(frozen=True, eq=False)
class Candidate:
    """A rhythm beside the mother's, before anything has said that it is a fetus's.

    Attributes:
        peaks: Those of the network's fetal pulses.
        view: The clearest view.
        searched: How many views there were. The more there are to choose from, the better noise can look.
    """

    track: Track
    maternal_s: Float[np.ndarray, " maternal_beats"]
    peaks: Peaks
    view: Float[np.ndarray, "samples 3"]
    searched: int

    @functools.cached_property
    def locking(self) -> Float[np.ndarray, "3 beats"]:
        return phase_locking(Peaks(*self.track[:2]), self.maternal_s, self.track.times_s)

    @property
    def keeps_step(self) -> bool:
        """Whether some of its beats may have been cancelled with the mother's."""
        return bool(np.any(self.locking > LOCKED))


def source_features(candidate: Candidate) -> dict[str, float]:
    """What tells a fetal heart from noise, the mother, an artefact and twins. It needs a few beats."""
    track, maternal_s = candidate.track, candidate.maternal_s
    count, trust, rr_s = track.posterior.sum(), track.posterior, np.diff(track.times_s)
    seconds = max(np.count_nonzero(candidate.view[:, LEAD]) / FS, 1)
    others = _pulses(candidate)[1]
    wander_s = np.nan_to_num(rr_wander_s(track.times_s, fewest_runs=5), nan=0.016)
    own = _shape(candidate.view[:, RESIDUAL], track.times_s, trust)
    maternal = _shape(candidate.view[:, LEAD], maternal_s, np.ones(len(maternal_s)))
    maternal_rr_s = np.diff(maternal_s) if len(maternal_s) > 2 else np.array([1.0, 3.0])
    return {
        "log_odds": np.log1p(max(track.log_odds, 0)),
        "log_odds_per_beat": np.log(0.05 + max(track.log_odds, 0) / (count + 3)),
        "count": np.log(count),
        "views": np.log(candidate.searched),
        "coverage": min(rr_s @ track.rr_posterior[:-1] / seconds, 1),
        "alternation": np.log(0.03 + _alternation(track.score - track.snr) / (np.median(track.snr) + 0.3)),
        "other_rhythm": np.log(0.02 + _periodicity(candidate.peaks.times_s, others) / count),
        "rr": np.log(np.median(rr_s)),
        # Beats that jitter around a steady grid are a phantom's. A machine's neither wander nor jitter.
        "rr_wander": np.log(0.002 + max(wander_s, 2 * np.median(np.abs(np.diff(rr_s))))),
        **_whole_track(candidate),
        "locking": np.average(candidate.locking[0], weights=trust),
        "multiple_locking": np.average(candidate.locking[1:].max(axis=0), weights=trust),
        "on_maternal": np.average(distance_s(track.times_s, maternal_s) < _SAME_PEAK_S, weights=trust),
        "size": np.clip(own.pop("size") - maternal.pop("size"), -6, 3),
        **own,
        **{f"maternal_{name}": value for name, value in maternal.items()},
        "maternal_rr": np.log(np.median(maternal_rr_s)),
        "maternal_rr_change": np.log(0.02 + min(np.mean(np.abs(np.diff(np.log(maternal_rr_s + 0.01)))), 1)),
    }


def beat_features(candidate: Candidate) -> dict[str, PerBeat]:
    """What tells whether each beat is right, and the RR interval that it begins."""
    track, maternal_s = candidate.track, candidate.maternal_s
    rr_s = np.diff(track.times_s, append=track.times_s[-1] + 2)
    rr_ratio = rr_s / scipy.ndimage.median_filter(rr_s, _LOCAL_BEATS, mode="mirror")
    near = np.exp(-0.5 * np.minimum(((track.times_s[:, None] - track.times_s) / _NEIGHBOURS_S) ** 2, 50))
    near /= near.sum(axis=1, keepdims=True) + 0.5
    (pulses, others), between = _pulses(candidate), np.zeros(len(rr_s) + 1)
    np.maximum.at(between, np.searchsorted(track.times_s, candidate.peaks.times_s), others)
    own = {
        "posterior": _logit(track.posterior),
        "llr": np.clip(track.llr, -4, 8),
        "beat_snr": np.log(track.snr + 0.3),
        "pulse": pulses,
        "from_maternal": np.minimum(distance_s(track.times_s, maternal_s), 0.08),
    }
    return {
        **own,
        **{f"next_{name}": np.append(value[1:], value[-1]) for name, value in own.items()},
        **{name: np.full(len(rr_s), value) for name, value in _whole_track(candidate).items()},
        "rr_posterior": _logit(track.rr_posterior),
        "rr": np.log(np.minimum(rr_s, 2)),
        "rr_ratio": np.clip(np.log(rr_ratio), -1, 1),
        "pulse_between": between[1:],
        "signal_between": _signal_between(candidate),
        "from_double_rr": np.minimum(np.abs(rr_ratio - 2), 0.3),
        "middle_from_maternal": np.minimum(distance_s(track.times_s + rr_s / 2, maternal_s), 0.1),
        "locking": candidate.locking[0],
        "multiple_locking": candidate.locking[1:].max(axis=0),
        "nearby_posterior": near @ track.posterior,
        "nearby_pulses": near @ pulses,
        "nearby_llr": near @ np.clip(track.llr, -4, 6),
    }


def role_features(leads: Leads, first_s: np.ndarray, second_s: np.ndarray) -> dict[str, float]:
    """How two hearts' average beats differ in size, width and pattern across leads. Rate is left out."""

    def describe(times_s: np.ndarray) -> dict[str, float]:
        axes, sizes, _ = np.linalg.svd(cut_beats(leads, times_s).mean(axis=1), full_matrices=False)
        # A near or large heart gives each lead another shape, which shows as further singular values.
        dimensions = np.log(0.01 + np.sum(sizes[1:] ** 2) / (np.sum(sizes**2) + 1e-20))
        return {**_shape(axes[:, 0] @ leads, times_s, np.ones(len(times_s))), "dimensions": dimensions}

    first, second = describe(first_s), describe(second_s)
    return {name: first[name] - second[name] for name in first}


def rr_wander_s(beats_s: PerBeat, fewest_runs: int) -> float:
    """The median absolute deviation of the length of a run of beats. It is NaN if the runs are too few."""
    runs_s = beats_s[_RUN:] - beats_s[:-_RUN]
    return float(np.median(np.abs(runs_s - np.median(runs_s)))) if len(runs_s) >= fewest_runs else np.nan


def _whole_track(candidate: Candidate) -> dict[str, float]:
    """How clear and how regular the beats are. Weak and stray ones betray a rhythm that was ironed out."""
    track, (pulses, others) = candidate.track, _pulses(candidate)
    steps = np.abs(np.diff(track.times_s, n=2)) * FS
    change, sure = np.median(steps), track.rr_posterior[:-2] * track.rr_posterior[1:-1]
    return {
        "snr": np.log(np.median(track.snr) + 0.3),
        "mean_posterior": track.posterior.mean(),
        "height_spread": np.log(np.std(track.score - track.snr) + 0.3),
        "weak_beats": np.log(0.01 + np.mean(track.score < track.snr - 2)),
        "pulses": np.average(pulses, weights=track.posterior),
        "other_pulses": np.log(0.02 + others @ candidate.peaks.probability / track.posterior.sum()),
        "rr_change": np.log(0.3 + min(change, 10)),
        "rr_jumps": np.log(0.01 + sure @ (steps > 6 + 3 * min(change, 4)) / (sure.sum() + 1)),
    }


def _alternation(values: PerBeat) -> float:
    """How much every other value stands out, as the steps of the left and the right foot do."""
    signed = values * (-1) ** np.arange(len(values))
    return float(np.mean(np.abs(dsp.moving_average(signed, _LOCAL_BEATS))))


def _shape(signal: np.ndarray, times_s: np.ndarray, weights: np.ndarray) -> dict[str, float]:
    """Describes the average beat. An adult's QRS has a low spectral centroid, and a footfall slow waves."""
    beats = cut_beats(signal.astype(float), times_s, _CYCLE_REACH)
    average = weights @ beats / (weights.sum() + 1e-9)
    # The noise that averaging has left would pass for slow waves in a faint heart, so it is subtracted.
    noise = weights**2 @ (beats - average) ** 2 / (weights.sum() ** 2 + 1e-9)
    qrs = np.abs(np.arange(-_CYCLE_REACH, _CYCLE_REACH + 1)) <= QRS_REACH
    power = np.abs(np.fft.rfft((average - average[qrs].mean())[qrs] * np.hanning(qrs.sum()), 64)) ** 2 + 1e-20
    frequencies = np.fft.rfftfreq(64, 1 / FS)
    energy, slopes = np.sum(average[qrs] ** 2) + 1e-20, np.gradient(average) ** 2 + 1e-20
    sizes = np.linalg.norm(beats[:, qrs], axis=1) * np.sqrt(energy) + 1e-20
    return {
        "size": np.log(energy) / 2,
        "centroid": np.log(np.average(frequencies, weights=power)),
        "high_share": np.log(0.003 + power[frequencies > 45].sum() / power.sum()),
        "slow_waves": np.log(0.03 + min(max(np.sum((average**2 - noise)[~qrs]), 0) / energy, 30)),
        "early_waves": np.log(0.03 + min(max(np.sum((average**2 - noise)[: qrs.argmax()]), 0) / energy, 30)),
        "ringing": np.log(0.01 + slopes[~qrs].sum() / slopes.sum()),
        "correlation": weights @ (beats[:, qrs] @ average[qrs] / sizes) / (weights.sum() + 1e-9),
    }


def _signal_between(candidate: Candidate) -> PerBeat:
    """The sharpest deflection between each beat and the next, over the usual beat's, as a logarithm."""
    sharpness = (
        dsp.moving_average(np.gradient(candidate.view[:, RESIDUAL].astype(float)) ** 2, QRS_REACH) + 1e-20
    )
    peaks = np.clip(np.rint(candidate.track.times_s * FS).astype(int), 0, len(sharpness) - 1)
    usual = np.median(sharpness[peaks])
    sharpness[
        np.clip(peaks[:, None] + np.arange(-2 * QRS_REACH, 2 * QRS_REACH + 1), 0, len(sharpness) - 1)
    ] = 0
    return np.log(np.clip(np.maximum.reduceat(sharpness, peaks) / usual, 0.01, 10))


def _periodicity(times_s: np.ndarray, weights: np.ndarray) -> float:
    """The height of the autocorrelation's peak, at fetal RR intervals, of a train of weighted peaks."""
    times_s, weights = times_s[weights > 0.2], weights[weights > 0.2]
    lags = np.histogram(
        times_s[:, None] - times_s, np.arange(0.3, 0.6, 0.01), weights=np.outer(weights, weights)
    )
    counts = np.convolve(lags[0], np.ones(4), "valid")
    return float(counts.max() - np.median(counts))


def _pulses(candidate: Candidate) -> tuple[PerBeat, Float[np.ndarray, " peaks"]]:
    """The network's probability at each beat, and that of each of its peaks that is at no beat."""
    times_s, probability = candidate.peaks
    is_same = np.abs(candidate.track.times_s[:, None] - times_s) < _SAME_PEAK_S
    return np.max(probability * is_same, axis=1, initial=0), probability * ~is_same.any(axis=0)


def _logit(probability: np.ndarray) -> np.ndarray:
    return np.log((probability + 0.002) / (1.002 - probability))
