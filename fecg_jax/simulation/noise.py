"""Kinds of noise. Each function draws independent rows of a given shape."""

from collections.abc import Callable

import numpy as np
import scipy.fft
import scipy.signal

from fecg_jax import dsp
from fecg_jax.simulation.chance import log_uniform, smooth_noise

Shape = tuple[int, ...]


def coloured(rng: np.random.Generator, shape: Shape, fs: float) -> np.ndarray:
    """Steady noise of unit RMS, from brown to slightly blue, often with a broad bump in its spectrum."""
    slope, bump_hz, bump = rng.uniform(-1.0, 0.15), log_uniform(rng, 8, 80), rng.exponential(1.0)
    return _shaped(
        rng, shape, fs, lambda f: (f + 2) ** slope * (1 + bump * np.exp(-4 * np.log(f / bump_hz) ** 2))
    )


def muscle(rng: np.random.Generator, shape: Shape, fs: float) -> np.ndarray:
    """Muscle noise of unit RMS that swells and fades, in all rows together."""
    low_hz, high_hz = rng.uniform(8, 50), rng.uniform(60, 200)
    noise = _shaped(rng, shape, fs, lambda f: f**2 / (f**2 + low_hz**2) / (1 + (f / high_hz) ** 2))
    swell = smooth_noise(rng, np.arange(shape[-1]) / fs, log_uniform(rng, 0.15, 6))
    return _unit_rms(noise * np.exp(rng.uniform(0.1, 1.1) * swell))


def wander(rng: np.random.Generator, shape: Shape, fs: float) -> np.ndarray:
    """A drifting baseline of unit RMS."""
    corner_hz = rng.uniform(0.1, 0.6)
    return _shaped(rng, shape, fs, lambda f: 1 / (1 + (f / corner_hz) ** 3))


def uterine(rng: np.random.Generator, shape: Shape, fs: float) -> np.ndarray:
    """The slow waves of the contracting uterus, of unit RMS, mostly from 0.2 to 1 Hz."""
    peak_hz = rng.uniform(0.3, 0.5)
    return _shaped(rng, shape, fs, lambda f: np.exp(-(np.log(f / peak_hz) ** 2)))


def mains(rng: np.random.Generator, shape: Shape, fs: float, frequency_hz: float) -> np.ndarray:
    """Hum of unit RMS, a little off its nominal frequency and not quite steady."""
    times = np.arange(shape[-1]) / fs
    turns = (frequency_hz + rng.normal(0, 0.03)) * times + rng.random((*shape[:-1], 1))
    return _unit_rms(np.sin(2 * np.pi * turns) * (1 + 0.05 * smooth_noise(rng, times, 5)))


def spikes(rng: np.random.Generator, shape: Shape, fs: float, per_min: float) -> np.ndarray:
    """Transients at random times, about 1 high: pops that decay, and twitches much like a QRS."""
    count = rng.poisson(per_min * shape[-1] / fs / 60)
    times = np.arange(round(-0.1 * fs), round(0.5 * fs)) / fs
    widths = log_uniform(rng, 0.002, 0.04) * np.exp(0.4 * rng.standard_normal((count, 1)))
    twitches = np.exp(-np.minimum(0.5 * (times / widths) ** 2, 30))
    twitches *= np.cos(rng.uniform(0, 1.8, (count, 1)) * times / widths + rng.uniform(0, 6.3, (count, 1)))
    pops = (times >= 0) * np.exp(-np.abs(times) / np.minimum(8 * widths, 0.08))
    events = np.where(rng.random((count, 1)) < rng.random() ** 2, pops, twitches)
    heights = rng.standard_normal((*shape[:-1], count, 1)) * np.exp(0.5 * rng.standard_normal((count, 1)))
    return dsp.sum_segments(heights * events, rng.integers(0, shape[-1], count), shape[-1])


def motion(rng: np.random.Generator, shape: Shape, fs: float) -> np.ndarray:
    """Slow lurches of an electrode, of unit RMS, that come in episodes."""
    corner_hz = rng.uniform(2, 9)
    noise = _shaped(rng, shape, fs, lambda f: 1 / (1 + (f / corner_hz) ** 2.5))
    return _unit_rms(noise * np.exp(smooth_noise(rng, np.arange(shape[-1]) / fs, log_uniform(rng, 0.3, 4))))


def jerks(rng: np.random.Generator, shape: Shape, fs: float) -> np.ndarray:
    """An electrode that loses and regains its contact: clusters of steps, of unit RMS."""
    unrest = np.exp(
        rng.uniform(0, 2) * smooth_noise(rng, np.arange(shape[-1]) / fs, log_uniform(rng, 0.2, 2))
    )
    steps = (rng.random(shape) < log_uniform(rng, 1, 12) / fs * unrest / unrest.mean()) * rng.laplace(
        size=shape
    )
    kept = np.exp(-1 / (log_uniform(rng, 0.003, 0.04) * fs))
    return _unit_rms(scipy.signal.lfilter([1], np.poly([kept, np.exp(-8 / fs)]), steps))


def motor_unit(rng: np.random.Generator, shape: Shape, fs: float) -> np.ndarray:
    """A muscle fibre that fires 5 to 25 times a second, on and off, about 1 high: rhythmic, and no fetus."""
    rate_hz, seconds = log_uniform(rng, 5, 25), shape[-1] / fs
    spread = rng.uniform(0.08, 0.3) * rng.standard_normal(int(1.2 * rate_hz * seconds) + 2)
    times_s = np.cumsum(np.exp(spread)) / rate_hz
    active = smooth_noise(rng, times_s, log_uniform(rng, 0.3, 5)) > rng.uniform(-1.5, 0.7)
    offsets = np.arange(round(-0.04 * fs), round(0.04 * fs)) / fs / rng.uniform(0.003, 0.008)
    twitch = np.exp(-0.5 * offsets**2) * np.cos(1.3 * offsets + rng.uniform(0, 6.3, (*shape[:-1], 1, 1)))
    return dsp.sum_segments(twitch * active[:, None], (times_s * fs).astype(int), shape[-1])


def atrial_waves(rng: np.random.Generator, shape: Shape, fs: float) -> np.ndarray:
    """The saw-tooth of atrial flutter or fibrillation, of unit RMS: periodic, and no fetus."""
    times = np.arange(shape[-1]) / fs
    turns = rng.uniform(4, 8) * times + rng.uniform(0, 0.6) * smooth_noise(rng, times, 0.7)
    phases = rng.random((3, *shape[:-1], 1))
    return _unit_rms(np.sum([np.sin(2 * np.pi * (k * turns + phases[k - 1])) / k**1.5 for k in (1, 2, 3)], 0))


def dry_electrode(rng: np.random.Generator, shape: Shape, fs: float) -> np.ndarray:
    """The noise of a dry textile electrode, of unit RMS, after Orvas et al. (arXiv 2506.22457).

    Pink noise up to 9-13 Hz, white noise over the next 60-90 Hz, and Gaussian noise whose deviation
    is ten times larger in one sample of ten. Each is scaled to unit RMS and weighted 2.0, 0.2 and 0.15.
    """
    knee_hz, span_hz = rng.uniform(9, 13), rng.uniform(60, 90)
    pink = _shaped(rng, shape, fs, lambda f: (f <= knee_hz) / np.sqrt(f))
    white = _shaped(rng, shape, fs, lambda f: (f > knee_hz) & (f <= knee_hz + span_hz))
    impulsive = _unit_rms(rng.standard_normal(shape) * np.where(rng.random(shape) < 0.1, 10, 1))
    return _unit_rms(2.0 * pink + 0.2 * white + 0.15 * impulsive)


def _shaped(
    rng: np.random.Generator, shape: Shape, fs: float, amplitude: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    size = scipy.fft.next_fast_len(shape[-1], real=True)
    gain = np.append(0, amplitude(scipy.fft.rfftfreq(size, 1 / fs)[1:])).astype(np.float32)
    spectrum = rng.standard_normal((*shape[:-1], 2 * len(gain)), np.float32).view(np.complex64)
    return _unit_rms(scipy.fft.irfft(spectrum * gain, size)[..., : shape[-1]])


def _unit_rms(x: np.ndarray) -> np.ndarray:
    return x / np.sqrt(np.mean(x**2, axis=-1, keepdims=True) + 1e-30)
