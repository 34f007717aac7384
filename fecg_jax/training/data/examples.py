"""Turns leads whose hearts are known into training examples, prepared as extraction prepares a recording."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from fecg_jax.preparation import FS, beat_pulses, make_views
from fecg_jax.preparation.cleaning import Leads
from fecg_jax.preparation.spatial import beamforming
from fecg_jax.preparation.views import RESIDUAL


class Truth(NamedTuple):
    """Leads at the working rate and band, and what is in them.

    Attributes:
        leads: They are zero where there is no signal or no label.
        fetal_ecg: The fetal part of each lead, or else one row: the scalp lead.
        fetal_beats_s: The fetal beats; with twins, those of both.
    """

    leads: Leads
    fetal_ecg: Float[np.ndarray, "targets samples"]
    fetal_beats_s: Float[np.ndarray, " beats"]
    maternal_beats_s: Float[np.ndarray, " maternal_beats"]


class Examples(NamedTuple):
    """Views with their targets: the fetal ECG, and a pulse at each beat of either heart."""

    views: Float[np.ndarray, "examples samples 3"]
    waveform: Float[np.ndarray, "examples samples"]
    beats: Float[np.ndarray, "examples samples"]
    maternal_beats: Float[np.ndarray, "examples samples"]


def examples_with_mix(rng: np.random.Generator, truth: Truth) -> Examples:
    """An example for each lead and, last, one for a spatial filter such as extraction might find."""
    leads, fetal = truth.leads, truth.fetal_ecg
    present = _draw_presence(rng, leads.shape[1]) & leads.any(axis=0)
    detected_s = _as_detected(rng, truth.maternal_beats_s, leads.shape[1] / FS)
    views = make_views(leads * present, detected_s)

    background = views[..., RESIDUAL] - fetal * present
    wanted = fetal if truth.fetal_beats_s.size else rng.standard_normal((len(leads), 1))
    weights = beamforming(wanted, background)[:1] if background.any() else np.eye(1, len(leads))
    weights *= 1 + 0.15 * rng.standard_normal(weights.shape)
    views = np.concatenate([views, make_views(weights @ leads * present, detected_s)])
    return _with_targets(views, np.concatenate([fetal, weights @ fetal]), truth, present)


def plain_examples(truth: Truth) -> Examples:
    """An example for each lead. Where the target is the scalp lead, `waveform` has only that one row."""
    views = make_views(truth.leads, truth.maternal_beats_s)
    return _with_targets(views, truth.fetal_ecg, truth, np.asarray(truth.leads.any(axis=0)))


def fit_target_to_leads(examples: Examples) -> Examples:
    """Gives the scalp lead the size and sign that it has in each residual, for a network that keeps both."""
    if len(examples.waveform) == len(examples.views) > 1:
        return examples
    scalp = examples.waveform[0]
    gains = examples.views[..., RESIDUAL] @ scalp / (scalp @ scalp + 1e-12)
    return examples._replace(waveform=np.outer(gains, scalp))


def _with_targets(views: np.ndarray, fetal: np.ndarray, truth: Truth, present: np.ndarray) -> Examples:
    def pulses(beats_s: np.ndarray) -> np.ndarray:
        row = (beat_pulses(beats_s, len(present)) * present).astype(np.float32)
        return np.broadcast_to(row, views.shape[:2])

    waveform = (fetal * present).astype(np.float32)
    return Examples(views, waveform, pulses(truth.fetal_beats_s), pulses(truth.maternal_beats_s))


def _draw_presence(rng: np.random.Generator, samples: int) -> np.ndarray:
    present = np.ones(samples, bool)
    if rng.random() < 0.08:
        start = rng.integers(samples)
        present[start : start + rng.integers(10, 1200)] = False
    return present


def _as_detected(rng: np.random.Generator, beats_s: np.ndarray, seconds: float) -> np.ndarray:
    """The mother's beats as a detector gives them: a little off, and now and then missed or false."""
    beats_s = beats_s + 0.003 * rng.standard_normal(len(beats_s))
    if rng.random() < 0.15 and beats_s.size:
        false_s = rng.uniform(0, seconds, rng.integers(3))
        false_s = false_s[np.abs(false_s[:, None] - beats_s).min(axis=1) > 0.25]
        beats_s = np.sort(np.append(beats_s[rng.random(len(beats_s)) > 0.05], false_s))
    return beats_s
