"""A matched filter for one fetus's own beat, in noise whose colour and level are measured."""

from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.signal
from jaxtyping import Float

from fecg_jax import dsp
from fecg_jax.preparation import FS

Samples = Float[np.ndarray, " samples"]

_REACH = 12  # samples of the template on each side of the R peak
_FRAME = 64  # samples; the spectrum is too coarse to hold the rhythm
_BAND_CENTRES_HZ = (8.0, 20.0, 36.0, 60.0)
_BURST_S = 0.24  # the noise level is followed at this pace
_MATERNAL_REACH = 50  # samples on each side of her R peak in which her remains add to the noise
_MAX_EXCESS = 1.5  # deviations above the usual beat; a taller match is no better, as it may be a spike


class Whitened(NamedTuple):
    """The bands of a residual with a flat spectrum, and their inverse variance at each sample; 0 in gaps."""

    signal: Float[np.ndarray, "bands samples"]
    precision: Float[np.ndarray, "bands samples"]


class Match(NamedTuple):
    """At each sample: the likelihood of a beat over none, and the deviations by which one would show."""

    likelihood: Samples
    strength: Samples


def whiten(residual: Samples, maternal_beats_s: np.ndarray) -> Whitened:
    """Flattens the spectrum of a residual, and measures its noise from moment to moment."""
    present = residual != 0
    share = np.maximum(_smooth(1.0 * present), 1e-3)
    power = _smooth(residual**2) / share
    steady = residual / np.sqrt(np.maximum(power, np.median(power[present])))
    # Welch's method. SciPy's loops over the frames in Python, and takes longer than the network.
    frames = dsp.split_windows(steady, _FRAME, _FRAME // 2) * np.hanning(_FRAME)
    frequencies, spectrum = scipy.fft.rfftfreq(_FRAME), np.mean(np.abs(scipy.fft.rfft(frames)) ** 2, axis=0)
    size = scipy.fft.next_fast_len(len(residual), real=True)
    gain = np.interp(scipy.fft.rfftfreq(size), frequencies, spectrum + 0.003 * spectrum.mean()) ** -0.5
    # Muscle noise swells in some bands and not in others. The squares of these gains add up to 1.
    place = np.interp(scipy.fft.rfftfreq(size, 1 / FS), _BAND_CENTRES_HZ, np.arange(len(_BAND_CENTRES_HZ)))
    bands = np.cos(np.pi / 2 * np.minimum(np.abs(place - np.arange(len(_BAND_CENTRES_HZ))[:, None]), 1))
    white = scipy.fft.irfft(scipy.fft.rfft(residual, size) * gain * bands, size)[:, : len(residual)] * present

    power = _smooth(white**2) / share
    usual = np.median(power[:, present], axis=1, keepdims=True)
    power /= usual
    # A band's level over so short a time is a rough figure, so it leans on the others and on its usual one.
    power = 0.75 * power + 0.2 * power.mean(axis=0) + 0.05
    if len(maternal_beats_s):
        starts = np.rint(maternal_beats_s * FS).astype(int) - _MATERNAL_REACH
        cycle = dsp.cut_segments(white**2 / (usual * power), starts, 2 * _MATERNAL_REACH).mean(
            axis=1, keepdims=True
        )
        excess = np.maximum(dsp.moving_average(cycle, 5) - 1.1, 0)
        power *= 1 + dsp.sum_segments(np.repeat(excess, len(starts), axis=1), starts, len(residual))
    return Whitened(white / np.sqrt(usual.sum()), present / power)


def match_average(white: Whitened, beats: Samples, max_strength: float = np.inf) -> Match:
    """Seeks the average of the beats suspected so far.

    Args:
        white: What `whiten` gives.
        beats: The weight of each sample as an R peak in that average.
        max_strength: The most that the usual beat is assumed to stand above the noise, in deviations.
    """
    taper = scipy.signal.windows.tukey(2 * _REACH + 1, 0.5)
    score, energy = np.zeros((2, len(beats)))
    for signal, precision in zip(*white, strict=True):
        total, count = (np.correlate(np.pad(x, _REACH), beats) for x in (signal * precision, precision))
        template = total / (count + 1e-30) * taper
        score += np.correlate(signal * precision, template, "same")
        energy += np.correlate(precision, template**2, "same")
    present, size = white.precision[0] > 0, np.sqrt(energy) + 1e-30
    score /= size
    # Whitening is not perfect, so the deviation of the score is measured.
    deviation = np.sqrt(np.mean(score[present] ** 2)) + 1e-12
    strength = size / deviation
    strength *= min(1, max_strength / np.median(strength[present]))
    score = np.minimum(score / deviation, strength + _MAX_EXCESS)
    return Match(np.exp(np.clip(strength * score - strength**2 / 2, -30, 15)), strength)


def _smooth(x: Samples) -> Samples:
    """Never zero: after a huge value, a running sum loses the small ones."""
    smooth = dsp.moving_average(dsp.moving_average(x, _BURST_S * FS), _BURST_S * FS)
    return np.maximum(smooth, 1e-14 * x.max(axis=-1, keepdims=True))
