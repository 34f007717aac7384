"""Cases from the simulator, with seeds of their own: scenes as in training, and a dry electrode's noise."""

import functools
from pathlib import Path

from fecg_jax.datasets import Record
from fecg_jax.evaluation.cases import CASE_S, Case, seeded
from fecg_jax.io import Recording
from fecg_jax.simulation import random_scene, render, simulate
from fecg_jax.simulation.noise import dry_electrode

DRY_SNRS_DB = (5, 10, 15, 20)  # This is the range of the CUNet paper.

_SCENES, _DRY_SCENES = 40, 20
_FS = 500.0
_DRY_ELECTRODE_SHARE = 0.2  # This is the default in training.


def simulated_cases(root: Path) -> list[Case]:
    """Returns one lead each of ordinary scenes with a mother and one fetus. They need no download."""
    names = (f"scene {number}" for number in range(_SCENES))
    return [Case(name, (), functools.partial(_simulate, name)) for name in names]


def dry_electrode_cases(snr_db: float, root: Path) -> list[Case]:
    """Simulates leads with two hearts and a dry electrode's noise. Only its level depends on the SNR.

    Args:
        snr_db: The power of both hearts over that of the noise, before any filter.
        root: Not used, since the cases need no download.

    Returns:
        Twenty cases of one lead.
    """
    return [
        Case(f"scene {seed}", (), functools.partial(_with_dry_noise, seed, snr_db))
        for seed in range(_DRY_SCENES)
    ]


def _with_dry_noise(seed: int, snr_db: float) -> Record:
    rng = seeded("dry electrode", str(seed))
    fetal_bpm, maternal_bpm = rng.uniform(115, 165), rng.uniform(65, 100)
    truth = simulate(
        CASE_S, seed=seed, fs=_FS, leads=1, noise_ratio=0, fetal_bpm=fetal_bpm, maternal_bpm=maternal_bpm
    )
    noise = dry_electrode(rng, truth.signals.shape, _FS) * truth.signals.std() * 10 ** (-snr_db / 20)
    recording = Recording(truth.signals + noise, truth.fs, truth.lead_names, truth.unit)
    return Record(recording, truth.fetal_beats, truth.maternal_beats, truth.fetal_ecg)


def _simulate(name: str) -> Record:
    rng = seeded(name)
    scene = random_scene(rng, _DRY_ELECTRODE_SHARE)
    while not (scene.mother and scene.fetus) or scene.twin:
        scene = random_scene(rng, _DRY_ELECTRODE_SHARE)
    truth = render(rng, scene, CASE_S, _FS, 1)
    recording = Recording(truth.signals, truth.fs, truth.lead_names, truth.unit)
    return Record(recording, truth.fetal_beats, truth.maternal_beats, truth.fetal_ecg)
