import dataclasses
import shutil

import numpy as np
import pytest

import fecg_jax
from fecg_jax.extraction.result import Origin

NAME = "<img src=x> $$a$$.edf"


@pytest.fixture(scope="session")
def truth():
    """The electrodes are off from 40 to 46 s."""
    simulated = fecg_jax.simulate(60, leads=2, fs=250, ectopic_share=0.03, seed=3)
    signals = simulated.signals.copy()
    signals[:, 250 * 40 : 250 * 46] = np.nan
    notes = (fecg_jax.io.Note(55, "<img src=y> turns"),)
    return dataclasses.replace(simulated, signals=signals, notes=notes)


@pytest.fixture(scope="session")
def saved(truth, tmp_path_factory):
    result = dataclasses.replace(fecg_jax.extract(truth), origin=Origin(NAME))
    return result.save(tmp_path_factory.mktemp("saved"))


@pytest.fixture
def folder(saved, tmp_path):
    return shutil.copytree(saved, tmp_path / "results")
