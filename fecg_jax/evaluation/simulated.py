"""Random scenes from the simulator, like those of training but with seeds of their own."""

import functools
from pathlib import Path

from fecg_jax.datasets import Record
from fecg_jax.evaluation.cases import CASE_S, Case, seeded
from fecg_jax.io import Recording
from fecg_jax.simulation import random_scene, render

_SCENES = 40
_FS = 500.0
_DRY_ELECTRODE_SHARE = 0.2  # This is the default in training.


def simulated_cases(root: Path) -> list[Case]:
    """Returns one lead each of ordinary scenes with a mother and one fetus. They need no download."""
    names = (f"scene {number}" for number in range(_SCENES))
    return [Case(name, (), functools.partial(_simulate, name)) for name in names]


def _simulate(name: str) -> Record:
    rng = seeded(name)
    scene = random_scene(rng, _DRY_ELECTRODE_SHARE)
    while not (scene.mother and scene.fetus) or scene.twin:
        scene = random_scene(rng, _DRY_ELECTRODE_SHARE)
    truth = render(rng, scene, CASE_S, _FS, 1)
    recording = Recording(truth.signals, truth.fs, truth.lead_names, truth.unit)
    return Record(recording, truth.fetal_beats, truth.maternal_beats, truth.fetal_ecg)
