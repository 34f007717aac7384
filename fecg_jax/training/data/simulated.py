"""Simulated recordings for training."""

import dataclasses

import numpy as np
import scipy.signal

from fecg_jax import dsp
from fecg_jax.preparation import FS, to_band
from fecg_jax.simulation import Scene, random_scene, render
from fecg_jax.simulation.chance import log_uniform
from fecg_jax.training.data.examples import Truth

SECONDS = 8192 / FS  # This holds enough maternal beats for a good template.
_SHORT_SECONDS = 2560 / FS  # This gives a poor template, whose errors repeat with each of her beats.
_CROSSED_SHARE = 0.25  # This share of `hard_share` is added for scenes in which rate misleads.


def draw_scene(rng: np.random.Generator, dry_electrode_share: float, hard_share: float) -> Scene:
    """A random scene. With hard ones come scenes in which a slow fetus lies beside a fast mother."""
    scene = random_scene(rng, dry_electrode_share, hard_share)
    if not (hard_share and scene.mother and scene.fetus) or scene.fetus.pattern:
        return scene
    if rng.random() >= _CROSSED_SHARE * hard_share:
        return scene
    return dataclasses.replace(
        scene,
        mother=dataclasses.replace(scene.mother, rate_bpm=rng.uniform(65, 165)),
        fetus=dataclasses.replace(scene.fetus, rate_bpm=rng.uniform(42, 110)),
    )


def simulated_truth(
    rng: np.random.Generator, dry_electrode_share: float, hard_share: float, leads: int
) -> Truth:
    """The leads of one random scene, as a recorder stores them."""
    seconds = _SHORT_SECONDS if rng.random() < 0.12 else SECONDS
    truth = render(rng, draw_scene(rng, dry_electrode_share, hard_share), seconds, FS, leads)
    signals, fetal = to_band(through_recorder(rng, np.array([truth.signals, truth.fetal_ecg])))
    fetal_beats_s = np.append(truth.fetal_beats, truth.twin_beats)
    return Truth(dsp.remove_hum(signals, FS), fetal, fetal_beats_s, truth.maternal_beats)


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
