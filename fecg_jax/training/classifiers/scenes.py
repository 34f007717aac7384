"""The recordings on which the classifiers are fitted: whole windows, as extraction meets them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fecg_jax.preparation import FS, clean
from fecg_jax.preparation.cleaning import Leads
from fecg_jax.simulation import Scene, random_scene, render
from fecg_jax.simulation.chance import log_uniform
from fecg_jax.simulation.rhythm import Rhythm
from fecg_jax.training.data import Corpus, variation
from fecg_jax.training.data.labels import Kind
from fecg_jax.training.data.recorded import draw_member, draw_stretch
from fecg_jax.training.data.simulated import draw_scene, through_recorder

_REAL_SHARE, _DECEPTIVE_SHARE = 0.4, 0.2  # The rest are ordinary simulations.
_HARD_SHARE, _DRY_SHARE = 0.6, 0.2
_WINDOW_S, _SHORTEST_S = 62.0, 5.0


class Labelled(NamedTuple):
    """Cleaned leads, the beats of each fetus and of the mother, and what mimics a fetus, if anything."""

    leads: Leads
    fetuses_s: list[np.ndarray]
    maternal_s: np.ndarray
    mimic: str


def draw_labelled(rng: np.random.Generator, corpus: Corpus) -> Labelled:
    """One recording: a varied real one if the corpus has any, an ordinary simulation, or a deceptive one."""
    chance = rng.random()
    seconds = _WINDOW_S if rng.random() < 0.55 else log_uniform(rng, _SHORTEST_S, 45)
    if chance < _REAL_SHARE and any(member.labels for member in corpus.training):
        return _real(rng, corpus, seconds)
    if chance > 1 - _DECEPTIVE_SHARE:
        return _simulated(rng, *_deceptive(rng))
    return _simulated(rng, _ordinary(rng), seconds, 1 if rng.random() < 0.88 else int(rng.integers(2, 5)))


def _real(rng: np.random.Generator, corpus: Corpus, seconds: float) -> Labelled:
    """Recordings with and without a fetus come equally often, however few there are of one kind."""
    members = [member for member in corpus.training if member.labels]
    has_fetus = rng.random() < 0.5
    member = draw_member(
        rng, tuple([m for m in members if (m.kind != Kind.NO_FETUS) == has_fetus] or members)
    )
    speed = variation.draw_speed(rng, member.kind != Kind.NO_FETUS)
    truth = variation.play_at(draw_stretch(rng, member, round(seconds * FS * speed), 1), speed)
    truth = variation.remix(rng, truth, min(int(rng.choice([1, 2, 4], p=(0.7, 0.1, 0.2))), len(truth.leads)))
    truth, scene = variation.add_simulated(rng, truth, _DRY_SHARE, _HARD_SHARE)
    fetuses_s = [truth.fetal_beats_s] if truth.fetal_beats_s.size else []
    return Labelled(clean(truth.leads, FS).leads, fetuses_s, truth.maternal_beats_s, scene.mimic)


def _simulated(rng: np.random.Generator, scene: Scene, seconds: float, leads: int) -> Labelled:
    truth = render(rng, scene, seconds, FS, leads)
    fetal = truth.fetal_ecg + variation.tall_t_waves(rng, truth.fetal_ecg, truth.fetal_beats)
    fetuses_s = [truth.fetal_beats, truth.twin_beats]
    if rng.random() < 0.08:  # The fetus turns towards the electrodes, or away from them.
        turn_s, sign = rng.uniform(0.1, 0.9) * seconds, rng.choice([-1, 1])
        fetal = fetal * (sign * (np.arange(truth.n_samples) / FS - turn_s) >= 0)
        fetuses_s = [s[sign * (s - turn_s) >= 0] for s in fetuses_s]
    loses_lead = leads > 1 and rng.random() < 0.15
    if loses_lead and rng.random() < 0.5:  # The electrode that comes off is the only one that has the fetus.
        fetal[1:] = 0
    signals = through_recorder(rng, truth.maternal_ecg + fetal + truth.noise)
    if scene.mimic_ratio > 1 and rng.random() < 0.6:  # A wearable's range is small, so it clips.
        signals = np.clip(signals, *np.quantile(signals, (rng.uniform(0, 0.2), rng.uniform(0.8, 1))))
    if loses_lead:
        signals[0, slice(*np.sort(rng.integers(int(1.3 * truth.n_samples), size=2)))] = np.nan
    fetuses_s = [s for s in fetuses_s if len(s)]
    return Labelled(clean(signals, FS).leads, fetuses_s, truth.maternal_beats, scene.mimic)


def _ordinary(rng: np.random.Generator) -> Scene:
    """The network's scenes, and a few that only a whole minute can tell from their neighbours."""
    scene, chance = draw_scene(rng, _DRY_SHARE, _HARD_SHARE), rng.random()
    if scene.fetus and chance < 0.03:  # A phantom's fetus is as steady as a machine, and should be found.
        fetus = replace(
            scene.fetus, variability=0, jitter=0, accelerations_per_min=0, decelerations_per_min=0
        )
        return replace(scene, fetus=fetus)
    if scene.fetus and scene.mother and chance > 0.91:  # The fetus is in step with whatever rhythm she has.
        mother = replace(scene.mother, rate_bpm=rng.uniform(50, 95))
        return replace(scene, mother=mother, fetus=Rhythm(140, pattern="in-step-2:1"), twin=None)
    if 0.05 < chance < 0.13:  # Her footfalls dwarf her heart, and are taken for it.
        runner, height = Rhythm(rng.uniform(110, 180), jitter=0.01), log_uniform(rng, 0.7, 6)
        return replace(scene, mother=runner, fetus=None, twin=None, mimic="footfalls", mimic_ratio=height)
    return scene


def _deceptive(rng: np.random.Generator) -> tuple[Scene, float, int]:
    """Her own heart, faint in noise; or seconds of many leads, some mix of which always shows a rhythm."""
    scene = random_scene(rng, hard_share=_HARD_SHARE / 2)
    if rng.random() < 0.25:
        muscle, motion, jerks = (log_uniform(rng, 0.1, most) for most in (0.6, 15, 5))
        scene = replace(scene, fetus=None, twin=None, muscle=muscle, motion=motion, jerks=jerks)
        return scene, log_uniform(rng, 30, _WINDOW_S), 1
    if rng.random() < 0.5:
        scene = replace(scene, fetus=None, twin=None)
    leads = int(rng.choice([2, 3, 4, 8, 16], p=(0.25, 0.1, 0.45, 0.12, 0.08)))
    return scene, log_uniform(rng, _SHORTEST_S, 25), leads
