"""Periodic artefacts that mimic a fetal heart. Each is drawn about 1 high, given the maternal beats."""

from collections.abc import Callable

import numpy as np

from fecg_jax import dsp
from fecg_jax.simulation.chance import log_uniform, smooth_noise
from fecg_jax.simulation.noise import Shape

Mimic = Callable[[np.random.Generator, Shape, float, np.ndarray], np.ndarray]


def footfalls(rng: np.random.Generator, shape: Shape, fs: float, _: np.ndarray) -> np.ndarray:
    """A runner's steps: the electrodes sway with each, and the heel's strike jolts them. The feet differ."""
    times = np.arange(shape[-1]) / fs
    steps_s = _ticks(
        rng, times[-1], rng.uniform(120, 190), rng.uniform(0.004, 0.03), rng.uniform(0.004, 0.03)
    )
    steps = np.interp(times, steps_s, np.arange(len(steps_s)))
    sway, slope, limp = np.zeros(shape), rng.uniform(0.3, 1.5), rng.random() ** 2
    for half in range(1, 13):  # the odd ones are harmonics of the stride
        size = rng.rayleigh(size=(*shape[:-1], 1)) * (limp if half % 2 else 1) / max(half / 2, 1) ** slope
        turns = half / 2 * steps + rng.random((*shape[:-1], 1)) + 0.08 * smooth_noise(rng, times, 0.6)
        sway += size * np.sin(2 * np.pi * turns) * np.exp(0.3 * smooth_noise(rng, times, 1))
    width_s, unrest = log_uniform(rng, 0.005, 0.03), rng.uniform(0.2, 0.6)
    left, right = (_pulses(rng, shape, fs, steps_s[k::2], width_s, unrest) for k in (0, 1))
    both = _pulses(rng, shape, fs, steps_s, width_s, unrest)
    strikes = (1 - limp) * both + limp * (left + rng.random() * right)
    return log_uniform(rng, 0.15, 1.5) * sway / sway.std() + strikes


def pacemaker(rng: np.random.Generator, shape: Shape, fs: float, mother_s: np.ndarray) -> np.ndarray:
    """Spikes before her beats, in one chamber or two; or at a fixed rate, if it fails to sense her."""
    spikes_s = mother_s - rng.uniform(0.04, 0.13) + log_uniform(rng, 0.0005, 0.008) * _jitter(rng, mother_s)
    if rng.random() < 0.15 or len(mother_s) < 2:
        spikes_s = _ticks(rng, shape[-1] / fs, rng.uniform(60, 110), 0, 0)
    elif rng.random() < 0.3:
        spikes_s = np.append(spikes_s, spikes_s - rng.uniform(0.12, 0.25))
    # A spike is shorter than a sample, so its recorded height is a matter of chance.
    return _pulses(rng, shape, fs, spikes_s, rng.uniform(0.002, 0.005), rng.uniform(0.05, 0.6))


def flutter(rng: np.random.Generator, shape: Shape, fs: float, mother_s: np.ndarray) -> np.ndarray:
    """Atrial waves of which every second to fourth is conducted or, in a heart block, none."""
    if rng.random() < 0.5 and len(mother_s) > 1:
        cycles = np.arange(rng.random(), len(mother_s) - 1, 1 / rng.integers(2, 5))
        waves_s = np.interp(cycles, np.arange(len(mother_s)), mother_s)
    else:
        waves_s = _ticks(rng, shape[-1] / fs, rng.uniform(80, 330), rng.uniform(0.002, 0.03), 0.01)
    return _pulses(rng, shape, fs, waves_s, rng.uniform(0.013, 0.035), 0.1)


def pump(rng: np.random.Generator, shape: Shape, fs: float, _: np.ndarray) -> np.ndarray:
    """A machine's clicks or buzzes, timed by a crystal."""
    ticks_s = _ticks(rng, shape[-1] / fs, log_uniform(rng, 60, 260), 0, 0)
    ringing = rng.uniform(0, 1.8) if rng.random() < 0.6 else rng.uniform(2, 5)
    return _pulses(rng, shape, fs, ticks_s, log_uniform(rng, 0.003, 0.025), 0.05, ringing)


def tape(rng: np.random.Generator, shape: Shape, fs: float, _: np.ndarray) -> np.ndarray:
    """A recorder's drive: a click with each turn of its capstan, and the tones of its motor."""
    times = np.arange(shape[-1]) / fs
    turns_s = _ticks(rng, times[-1], rng.uniform(90, 250), log_uniform(rng, 1e-4, 1.5e-3), 0)
    clicks = _pulses(rng, shape, fs, turns_s, log_uniform(rng, 0.003, 0.015), 0.2, rng.uniform(0, 3))
    motor = rng.uniform(7, 25) * times + 0.05 * smooth_noise(rng, times, 2)
    phases, sizes = rng.random((2, 4, *shape[:-1], 1))
    tones = np.sum(
        [sizes[k] ** 2 * np.sin(2 * np.pi * ((k + 1) * motor + phases[k])) for k in range(4)], axis=0
    )
    return clicks * (rng.random() < 0.8) + log_uniform(rng, 0.05, 1.5) * tones


MIMICS: dict[str, Mimic] = {mimic.__name__: mimic for mimic in (footfalls, pacemaker, flutter, pump, tape)}


def _jitter(rng: np.random.Generator, times_s: np.ndarray) -> np.ndarray:
    return rng.standard_normal(len(times_s))


def _ticks(
    rng: np.random.Generator, seconds: float, per_min: float, drift: float, jitter: float
) -> np.ndarray:
    """Times from before a recording to after it. The drift and the jitter are shares of an interval."""
    interval_s = 60 / per_min
    even_s = np.arange(-2 - rng.random(), 1.1 * seconds / interval_s + 3) * interval_s
    gained = np.cumsum(drift * smooth_noise(rng, even_s, 8)) + jitter * _jitter(rng, even_s)
    return even_s + interval_s * gained


def _pulses(
    rng: np.random.Generator,
    shape: Shape,
    fs: float,
    times_s: np.ndarray,
    width_s: float,
    unrest: float,
    ringing: float | None = None,
) -> np.ndarray:
    """One shape for each row, at each of these times. `unrest` varies its height, width and phase."""
    reach = int(5 * width_s * fs) + 2
    starts = np.rint(times_s * fs).astype(int) - reach
    widths = width_s * np.exp(0.4 * unrest * _jitter(rng, times_s))[:, None]
    offsets = ((starts[:, None] + np.arange(2 * reach + 1)) / fs - times_s[:, None]) / widths
    phases = rng.uniform(0, 2 * np.pi, (*shape[:-1], 1, 1)) + unrest * _jitter(rng, times_s)[:, None]
    ringing = rng.uniform(0.5, 1.5) if ringing is None else ringing
    pulses = np.exp(-0.5 * np.minimum(offsets**2, 60)) * np.cos(ringing * offsets + phases)
    pulses *= np.exp(unrest * _jitter(rng, times_s))[:, None] * rng.uniform(0.7, 1.7, (*shape[:-1], 1, 1))
    return dsp.sum_segments(pulses, starts, shape[-1])
