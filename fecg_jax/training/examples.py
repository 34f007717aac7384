"""Simulated training examples, prepared as extraction prepares a recording."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from fecg_jax import dsp
from fecg_jax.preparation import FS, beat_pulses, make_views, to_band
from fecg_jax.preparation.spatial import beamforming
from fecg_jax.preparation.views import RESIDUAL
from fecg_jax.simulation import Simulation, random_scene, render

_SECONDS = 8192 / FS  # enough maternal beats for a template
_LEADS = 3


class Examples(NamedTuple):
    """Views with their targets: the fetal ECG, and a pulse at each beat of either heart."""

    views: Float[np.ndarray, "examples samples 3"]
    waveform: Float[np.ndarray, "examples samples"]
    beats: Float[np.ndarray, "examples samples"]
    maternal_beats: Float[np.ndarray, "examples samples"]


def simulate_examples(rng: np.random.Generator, dry_electrode_share: float) -> Examples:
    """The leads of one random scene and, last, a mix of them such as extraction might find."""
    truth = render(rng, random_scene(rng, dry_electrode_share), _SECONDS, FS, _LEADS)
    leads, fetal = dsp.remove_hum(to_band(truth.signals), FS), to_band(truth.fetal_ecg)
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
        return np.broadcast_to((beat_pulses(beats_s, truth.n_samples) * present).astype(np.float32), fetal.shape)

    waveform = (fetal * present).astype(np.float32)
    return Examples(views, waveform, pulses(truth.fetal_beats), pulses(truth.maternal_beats))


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
        false = rng.uniform(0, _SECONDS, rng.integers(3))
        false = false[np.abs(false[:, None] - beats).min(axis=1) > 0.25]
        beats = np.sort(np.append(beats[rng.random(len(beats)) > 0.05], false))
    return beats
