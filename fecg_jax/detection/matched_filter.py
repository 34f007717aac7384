"""A whitened matched filter, which gives the log-likelihood ratio (LLR) of a fetal QRS at each sample.

It knows no rhythm. The noise is measured from moment to moment, so in a burst, or where cancelling the mother
may have taken a fetal beat with it, the LLR tends to 0. That means "unknown", and not "no beat".
"""

from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.signal
from jaxtyping import Float

from fecg_jax import dsp
from fecg_jax.detection.config import DetectorConfig
from fecg_jax.detection.network import Peaks
from fecg_jax.detection.qrs import QRS_REACH, cut_beats
from fecg_jax.preparation import FS, beat_pulses

Samples = Float[np.ndarray, " samples"]

_TAPER = scipy.signal.windows.tukey(2 * QRS_REACH + 1, 0.5).astype(np.float32)
_FRAME = 64  # A spectrum of so few samples is too coarse to hold the rhythm, and whiten it away.
_BAND_CENTRES_HZ = (10.0, 30.0, 60.0)  # Muscle noise swells in some of these bands and not in others.
_BURST_S = 0.24  # The noise level is followed at this pace.
_MATERNAL_REACH = 50  # Within so many samples of the maternal R peak, her remains add to the noise.
_LOCKING_S = 3.0  # The deviation of the window in which two hearts are seen to keep step.
_HEIGHT_SPREAD = (0.15, 0.35)  # A beat's height varies by these shares: in the open, and under her QRS.
_MAX_LLR = 14.0


class Whitened(NamedTuple):
    """Views with a flat spectrum, in bands.

    Attributes:
        weighted: The signal times `precision`.
        precision: Its inverse variance; 0 in gaps.
        spread: The relative deviation of a beat's height.
        keeps_step: Whether the hearts keep step for most of the time, so that cancellation hides fetal beats.
    """

    weighted: Float[np.ndarray, "views bands samples"]
    precision: Float[np.ndarray, "views bands samples"]
    spread: Samples
    keeps_step: bool


class Match(NamedTuple):
    """For an R peak at each sample: its `llr`, the filter's `score`, and the usual beat's score, `snr`.

    The last two are in deviations of the noise.
    """

    llr: Samples
    score: Samples
    snr: Samples


def phase_locking(beats: Peaks, maternal_s: np.ndarray, times_s: np.ndarray) -> Float[np.ndarray, "3 times"]:
    """The squared phase-locking value near each time, for one, two and three beats to a maternal cycle."""
    if len(maternal_s) < 2 or not len(beats.times_s):
        return np.zeros((3, len(times_s)))
    cycles = np.interp(beats.times_s, maternal_s, np.arange(len(maternal_s)), np.nan, np.nan)
    near = np.exp(-0.5 * np.minimum(((beats.times_s[:, None] - times_s) / _LOCKING_S) ** 2, 50))
    weights = near * (beats.probability * np.isfinite(cycles))[:, None]
    turns = np.exp(2j * np.pi * np.arange(1, 4)[:, None] * np.nan_to_num(cycles))
    chance = np.sum(weights**2, axis=0)
    return np.clip((np.abs(turns @ weights) ** 2 - chance) / (weights.sum(axis=0) ** 2 - chance + 1), 0, 1)


def whiten(
    config: DetectorConfig,
    views: Float[np.ndarray, "views samples"],
    maternal_s: np.ndarray,
    peaks: Peaks,
) -> Whitened:
    """Measures the noise of these views, and what cancelling the mother has hidden in them."""
    noisy_s = maternal_s if config.maternal_noise else maternal_s[:0]
    white, precision = map(np.stack, zip(*(_whiten_one(view, noisy_s) for view in views), strict=True))
    covered = np.minimum(40 * beat_pulses(maternal_s, views.shape[1]), 1)
    # A beat that keeps falling on the maternal QRS enters her template, and is subtracted with it.
    seconds = np.arange(len(covered) / FS + 1)
    locking = phase_locking(peaks, maternal_s, seconds).max(axis=0) * config.mask_in_step
    hidden = covered * np.minimum(np.interp(np.arange(len(covered)) / FS, seconds, locking) / 0.7, 1) ** 2
    precision *= (1 - hidden).astype(np.float32)
    spread = np.interp(covered, (0, 1), _HEIGHT_SPREAD)
    return Whitened(white * precision, precision, spread, keeps_step=locking.mean() > 0.5)


def matched_filter(white: Whitened, beats: Samples) -> Match:
    """Matches the average beat, in which `beats` is the weight of each sample as an R peak.

    With a score s, an SNR d and v = 1 + (spread · d)², the LLR is (s² − (s − d)² / v − log v) / 2.
    """
    score, snr = _match(white, beats)
    variance = 1 + (white.spread * snr) ** 2
    llr = (score**2 - (score - snr) ** 2 / variance - np.log(variance)) / 2
    # The limit is soft, so that the best sample of a clear beat stays the best.
    return Match(np.where(llr > 0, _MAX_LLR * np.tanh(llr / _MAX_LLR), np.maximum(llr, -40)), score, snr)


def _match(white: Whitened, beats: Samples) -> tuple[Samples, Samples]:
    """The views' matched filters, summed with weights that allow for the noise that they share."""
    peaks = np.flatnonzero(beats > 1e-3)
    around = np.clip(peaks[:, None] + np.arange(-QRS_REACH, QRS_REACH + 1), 0, len(beats) - 1)
    weights = beats[peaks].astype(np.float32)
    templates = (
        _TAPER * (weights @ white.weighted[..., around]) / (weights @ white.precision[..., around] + 1e-20)
    )
    scores, energies = _correlate(white.weighted, templates), _correlate(white.precision, templates**2)
    size = np.sqrt(energies.sum(axis=0)) + 1e-20
    # Whitening is not perfect, so the noise of the scores is measured. Clipping keeps plain beats out of it.
    sample = (scores / size)[:, size > 1e-10][:, ::2]
    sample = sample / np.maximum(np.abs(sample.sum(axis=0)) / 3, 1)
    covariance = sample @ sample.T / max(sample.shape[1], 1) + 1e-12 * np.eye(len(sample))
    shares = np.mean(energies[:, ::8] / size[::8] ** 2, axis=1)
    mix = np.maximum(np.linalg.solve(covariance + 0.1 * np.diag(np.diag(covariance)), shares), 1e-9)
    total = np.sqrt(mix @ energies) + 1e-20
    score = mix @ scores / total
    deviation = np.sqrt(np.sum(np.minimum(score**2, 9 * mix.max())) / max(np.sum(size > 1e-10), 1)) + 1e-12
    return score / deviation, total / deviation


def _correlate(views: np.ndarray, kernels: np.ndarray) -> Float[np.ndarray, "views samples"]:
    """Correlates each band of each view with its kernel, and sums the bands."""
    correlate = np.vectorize(np.correlate, excluded={2}, signature="(n),(k)->(n)")
    return correlate(views, kernels, "same").sum(axis=1, dtype=float)


def _whiten_one(
    view: Samples, maternal_s: np.ndarray
) -> tuple[Float[np.ndarray, "bands samples"], Float[np.ndarray, "bands samples"]]:
    """The view's bands, scaled so that their usual powers add up to 1, and their inverse variances."""
    view, present = view.astype(np.float32), view != 0
    if np.count_nonzero(present[::4]) < _FRAME:
        return (nothing := np.zeros((len(_BAND_CENTRES_HZ), len(view)), np.float32)), nothing
    share = np.maximum(_smooth(present.astype(np.float32)), 1e-3)
    power = _smooth(view**2) / share
    steady = view / np.sqrt(np.maximum(power, np.median(power[::4][present[::4]])))
    # This is Welch's method. SciPy's version loops in Python, and takes longer than the network.
    frames = dsp.split_windows(steady, _FRAME, _FRAME // 2) * np.hanning(_FRAME).astype(np.float32)
    spectrum = np.mean(np.abs(scipy.fft.rfft(frames)) ** 2, axis=0)
    frequencies = scipy.fft.rfftfreq(size := scipy.fft.next_fast_len(len(view), real=True), 1 / FS)
    gain = (
        np.interp(frequencies, scipy.fft.rfftfreq(_FRAME, 1 / FS), spectrum + 0.003 * spectrum.mean()) ** -0.5
    )
    # The squares of the bands' gains add up to 1.
    bands = np.sqrt([np.interp(frequencies, _BAND_CENTRES_HZ, row) for row in np.eye(len(_BAND_CENTRES_HZ))])
    white = scipy.fft.irfft(scipy.fft.rfft(view, size) * (gain * bands).astype(np.float32), size)
    white = white[:, : len(view)] * present

    power = _smooth(white**2) / share
    usual = np.median(power[:, ::4][:, present[::4]], axis=1, keepdims=True)
    power /= usual
    # A band's level over so short a time is a rough figure, so it leans on the others and on its usual one.
    power = 0.75 * power + 0.2 * power.mean(axis=0) + 0.05
    if len(maternal_s):
        starts = np.rint(maternal_s * FS).astype(int) - _MATERNAL_REACH
        cycle = cut_beats(white**2 / (usual * power), maternal_s, _MATERNAL_REACH).mean(axis=1, keepdims=True)
        excess = np.maximum(dsp.moving_average(cycle, 5) - 1.1, 0)
        power *= 1 + dsp.sum_segments(np.repeat(excess, len(starts), axis=1), starts, len(view))
    return white / np.sqrt(usual.sum()), present / power


def _smooth(x: np.ndarray) -> np.ndarray:
    """A local mean with a floor, because a running sum loses small values after a huge one."""
    smooth = dsp.moving_average(dsp.moving_average(x, _BURST_S * FS), _BURST_S * FS)
    return np.maximum(smooth, 1e-14 * x.max(axis=-1, keepdims=True))
