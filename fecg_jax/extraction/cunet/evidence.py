"""How much each moment looks like this fetus's beat, and where the signal cannot tell. It knows no rhythm.

The views are whitened, their noise is measured from moment to moment, and the average of the beats suspected
so far becomes a matched filter. Where the noise is loud, or the mother's beat may have taken a fetal one with
it, the likelihood ratio tends to 1: "unknown", which is not "no beat".
"""

from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.signal
from jaxtyping import Bool, Float

from fecg_jax import dsp
from fecg_jax.extraction.cunet.pulses import Peaks
from fecg_jax.preparation import FS, beat_pulses

Samples = Float[np.ndarray, " samples"]

_REACH = 12  # samples of the template on each side of the R peak
_TAPER = scipy.signal.windows.tukey(2 * _REACH + 1, 0.5).astype(np.float32)
_FRAME = 64  # samples; the spectrum is too coarse to hold the rhythm
_BAND_CENTRES_HZ = (10.0, 30.0, 60.0)
_BURST_S = 0.24  # the noise level is followed at this pace
_MATERNAL_REACH = 50  # samples on each side of her R peak in which her remains add to the noise
_STEP_S = 3.0  # the deviation of the window in which two hearts are seen to keep step
_HEIGHT_SPREAD = (0.15, 0.35)  # of a beat about the usual one: in the open, and cancelled with her QRS
_DIMENSIONS = 14.0  # the independent values of a view under the taper
_TRANSIENTS = 3e-4  # the odds that a sample has a transient that is no beat
_OTHER_SHAPES = 0.01  # the share of beats that are unlike the usual one, as ventricular ones are
_MAX_LOG_RATIO = 14.0


class Whitened(NamedTuple):
    """Views with a flat spectrum, in bands.

    Attributes:
        weighted: The signal times `precision`.
        precision: Its inverse variance; 0 in gaps.
        transient: The log likelihood ratio of a transient of any shape to noise.
        covered: How far her QRS covers each sample, from 0 to 1.
    """

    weighted: Float[np.ndarray, "views bands samples"]
    precision: Float[np.ndarray, "views bands samples"]
    transient: Samples
    covered: Samples


class Evidence(NamedTuple):
    """At each sample, for a beat with its R peak there.

    Attributes:
        log_ratio: The log likelihood of a beat over none.
        score: The matched filter's output, in deviations of the noise.
        strength: The score that the usual beat would have.
    """

    log_ratio: Samples
    score: Samples
    strength: Samples


def in_step(beats: Peaks, maternal_beats_s: np.ndarray, times_s: np.ndarray) -> Float[np.ndarray, "3 times"]:
    """How well the beats near each time keep to one, two or three fixed places in her cycle, from 0 to 1."""
    if len(maternal_beats_s) < 2 or not len(beats.times_s):
        return np.zeros((3, len(times_s)))
    cycles = np.interp(beats.times_s, maternal_beats_s, np.arange(len(maternal_beats_s)), np.nan, np.nan)
    near = np.exp(-0.5 * np.minimum(((beats.times_s[:, None] - times_s) / _STEP_S) ** 2, 50))
    weights = near * (beats.probability * np.isfinite(cycles))[:, None]
    turns = np.exp(2j * np.pi * np.arange(1, 4)[:, None] * np.nan_to_num(cycles))
    chance = np.sum(weights**2, axis=0)
    return np.clip((np.abs(turns @ weights) ** 2 - chance) / (weights.sum(axis=0) ** 2 - chance + 1), 0, 1)


def whiten(
    views: Float[np.ndarray, "views samples"],
    cancelled: Bool[np.ndarray, " views"],
    maternal_beats_s: np.ndarray,
    suspected: Peaks,
) -> Whitened:
    """Measures the noise of these views, and what cancelling the mother has hidden in some of them."""
    samples = views.shape[1]
    white, precision = map(
        np.stack, zip(*(_whiten_one(view, maternal_beats_s) for view in views), strict=True)
    )
    covered = np.minimum(40 * beat_pulses(maternal_beats_s, samples), 1)
    # A beat that keeps falling on her QRS enters her template, and is cancelled with it.
    seconds = np.arange(samples / FS + 1)
    step = np.interp(
        np.arange(samples) / FS, seconds, in_step(suspected, maternal_beats_s, seconds).max(axis=0)
    )
    precision[cancelled] *= (1 - covered * np.minimum(step / 0.7, 1) ** 2).astype(np.float32)

    weighted = white * precision
    # Bands that add up in power, as these do, share their samples' values among them.
    energy = scipy.ndimage.correlate1d((weighted * white).sum(axis=(0, 1)), _TAPER, mode="constant")
    dimensions = _DIMENSIONS * len(views)
    excess = np.maximum(energy / (len(views) * _TAPER.sum()), 1)
    return Whitened(weighted, precision, dimensions / 2 * (excess - 1 - np.log(excess)), covered)


def weigh(white: Whitened, beats: Samples, pulses: Samples, max_strength: float = np.inf) -> Evidence:
    """Seeks the average of the beats suspected so far.

    Args:
        white: What `whiten` gives.
        beats: The weight of each sample as an R peak in that average.
        pulses: The network's. They count only where the signal holds a transient of another shape.
        max_strength: The most that the usual beat is assumed to stand above the noise.
    """
    score, strength = _match(white, beats)
    strength *= min(1, max_strength / (np.median(strength[::8]) + 1e-9))
    spread = 1 + (np.interp(white.covered, (0, 1), _HEIGHT_SPREAD) * strength) ** 2
    usual = (score**2 - (score - strength) ** 2 / spread - np.log(spread)) / 2
    transient = np.exp(np.minimum(white.transient, 200, dtype=float))
    other = _OTHER_SHAPES * pulses**2 / (1.02 - pulses) * (transient - 1)
    ratio = (np.exp(np.clip(usual, -40, 200)) + other) / (1 + _TRANSIENTS * (transient - 1))
    # A soft limit, so that the best sample of a plain beat stays the best.
    log_ratio = np.log(ratio)
    log_ratio = np.where(log_ratio > 0, _MAX_LOG_RATIO * np.tanh(log_ratio / _MAX_LOG_RATIO), log_ratio)
    return Evidence(log_ratio, score, strength)


def _match(white: Whitened, beats: Samples) -> tuple[Samples, Samples]:
    """The views' matched filters, summed with weights that allow for the noise that they share."""
    peaks = np.flatnonzero(beats > 1e-3)
    around = np.clip(peaks[:, None] + np.arange(-_REACH, _REACH + 1), 0, len(beats) - 1)
    weights = beats[peaks].astype(np.float32)
    templates = (
        _TAPER * (weights @ white.weighted[..., around]) / (weights @ white.precision[..., around] + 1e-20)
    )
    scores, energies = (
        np.array(
            [sum(map(_correlate, bands, shapes)) for bands, shapes in zip(signals, kernels, strict=True)],
            float,
        )
        for signals, kernels in ((white.weighted, templates), (white.precision, templates**2))
    )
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


def _correlate(signal: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    return np.correlate(signal, kernel, "same")


def _whiten_one(
    view: Samples, maternal_beats_s: np.ndarray
) -> tuple[Float[np.ndarray, "bands samples"], Float[np.ndarray, "bands samples"]]:
    """The view's bands, scaled so that their usual powers add up to 1, and their inverse variances."""
    view, present = view.astype(np.float32), view != 0
    if np.count_nonzero(present[::4]) < _FRAME:
        return (nothing := np.zeros((len(_BAND_CENTRES_HZ), len(view)), np.float32)), nothing
    share = np.maximum(_smooth(present.astype(np.float32)), 1e-3)
    power = _smooth(view**2) / share
    steady = view / np.sqrt(np.maximum(power, np.median(power[::4][present[::4]])))
    # Welch's method. SciPy's loops over the frames in Python, and takes longer than the network.
    frames = dsp.split_windows(steady, _FRAME, _FRAME // 2) * np.hanning(_FRAME).astype(np.float32)
    spectrum = np.mean(np.abs(scipy.fft.rfft(frames)) ** 2, axis=0)
    frequencies = scipy.fft.rfftfreq(size := scipy.fft.next_fast_len(len(view), real=True), 1 / FS)
    gain = (
        np.interp(frequencies, scipy.fft.rfftfreq(_FRAME, 1 / FS), spectrum + 0.003 * spectrum.mean()) ** -0.5
    )
    # Muscle noise swells in some bands and not in others. The squares of these gains add up to 1.
    bands = np.sqrt([np.interp(frequencies, _BAND_CENTRES_HZ, row) for row in np.eye(len(_BAND_CENTRES_HZ))])
    white = scipy.fft.irfft(scipy.fft.rfft(view, size) * (gain * bands).astype(np.float32), size)
    white = white[:, : len(view)] * present

    power = _smooth(white**2) / share
    usual = np.median(power[:, ::4][:, present[::4]], axis=1, keepdims=True)
    power /= usual
    # A band's level over so short a time is a rough figure, so it leans on the others and on its usual one.
    power = 0.75 * power + 0.2 * power.mean(axis=0) + 0.05
    if len(maternal_beats_s):
        starts = np.rint(maternal_beats_s * FS).astype(int) - _MATERNAL_REACH
        cycle = dsp.cut_segments(white**2 / (usual * power), starts, 2 * _MATERNAL_REACH).mean(
            axis=1, keepdims=True
        )
        excess = np.maximum(dsp.moving_average(cycle, 5) - 1.1, 0)
        power *= 1 + dsp.sum_segments(np.repeat(excess, len(starts), axis=1), starts, len(view))
    return white / np.sqrt(usual.sum()), present / power


def _smooth(x: np.ndarray) -> np.ndarray:
    """Never zero: after a huge value, a running sum loses the small ones."""
    smooth = dsp.moving_average(dsp.moving_average(x, _BURST_S * FS), _BURST_S * FS)
    return np.maximum(smooth, 1e-14 * x.max(axis=-1, keepdims=True))
