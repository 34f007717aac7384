"""Simulated training examples, prepared as extraction prepares a recording."""

from typing import NamedTuple

import numpy as np
import scipy.signal
from jaxtyping import Float

from fecg_jax import dsp
from fecg_jax.preparation import FS, beat_pulses, make_views, to_band
from fecg_jax.preparation.spatial import beamforming
from fecg_jax.preparation.views import RESIDUAL
from fecg_jax.simulation import Simulation, random_scene, render
from fecg_jax.simulation.chance import log_uniform

_SECONDS = 8192 / FS  # enough maternal beats for a good template
_SHORT_SECONDS = 2560 / FS  # enough for a poor one, whose errors repeat with each of her beats
_LEADS = 3


class Examples(NamedTuple):
    """Views with their targets: the fetal ECG, and a pulse at each beat of either heart."""

    views: Float[np.ndarray, "examples samples 3"]
    waveform: Float[np.ndarray, "examples samples"]
    beats: Float[np.ndarray, "examples samples"]
    maternal_beats: Float[np.ndarray, "examples samples"]


def simulate_examples(
    rng: np.random.Generator, dry_electrode_share: float, hard_share: float = 0.0
) -> Examples:
    """The leads of one random scene and, last, a mix of them such as extraction might find."""
    seconds = _SHORT_SECONDS if rng.random() < 0.12 else _SECONDS
    truth = render(rng, random_scene(rng, dry_electrode_share, hard_share), seconds, FS, _LEADS)
    leads, fetal = to_band(through_recorder(rng, np.array([truth.signals, truth.fetal_ecg])))
    leads = dsp.remove_hum(leads, FS)
    present = _draw_presence(rng, truth.n_samples)
    found_beats = _as_detected(rng, truth)
    views = make_views(leads * present, found_beats)

    background = views[..., RESIDUAL] - fetal * present
    wanted = fetal if truth.fetal_beats.size else rng.standard_normal((_LEADS, 1))
    weights = beamforming(wanted, background)[:1]
    weights *= 1 + 0.15 * rng.standard_normal(weights.shape)
    views = np.concatenate([views, make_views(weights @ leads * present, found_beats)])
    fetal = np.concatenate([fetal, weights @ fetal])

    def pulses(beats_s: np.ndarray) -> np.ndarray:
        return np.broadcast_to(
            (beat_pulses(beats_s, truth.n_samples) * present).astype(np.float32), fetal.shape
        )

    waveform = (fetal * present).astype(np.float32)
    fetal_beats = np.append(truth.fetal_beats, truth.twin_beats)
    return Examples(views, waveform, pulses(fetal_beats), pulses(truth.maternal_beats))


def through_recorder(rng: np.random.Generator, signals: np.ndarray) -> np.ndarray:
    """Many recorders filter what they store, which makes every QRS ring."""
    if rng.random() < 0.25:
        pole = np.exp(-2 * np.pi * log_uniform(rng, 1, 15) / FS)
        signals = scipy.signal.lfilter([1, -1], [1, -pole], signals - signals[..., :1])
    if rng.random() < 0.2:
        signals = scipy.signal.filtfilt(*scipy.signal.butter(2, rng.uniform(35, 80), fs=FS), signals)
    if rng.random() < 0.15:
        notch = scipy.signal.iirnotch(rng.choice([50, 60]), log_uniform(rng, 3, 30), fs=FS)
        signals = scipy.signal.lfilter(*notch, signals)
    return signals


def _draw_presence(rng: np.random.Generator, samples: int) -> np.ndarray:
    present = np.ones(samples, bool)
    if rng.random() < 0.08:
        start = rng.integers(samples)
        present[start : start + rng.integers(10, 1200)] = False
    return present


def _as_detected(rng: np.random.Generator, truth: Simulation) -> np.ndarray:
    """The mother's beats as a detector gives them: a little off, and now and then missed or false."""
    beats = truth.maternal_beats + 0.003 * rng.standard_normal(len(truth.maternal_beats))
    if rng.random() < 0.15 and beats.size:
        false = rng.uniform(0, truth.n_samples / FS, rng.integers(3))
        false = false[np.abs(false[:, None] - beats).min(axis=1) > 0.25]
        beats = np.sort(np.append(beats[rng.random(len(beats)) > 0.05], false))
    return beats
