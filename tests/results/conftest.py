import dataclasses

import numpy as np
import pytest

import fecg_jax


@pytest.fixture(scope="session")
def truth():
    simulated = fecg_jax.simulate(40, leads=2, fs=250, ectopic_share=0.05, dropped_share=0.03, seed=3)
    signals = simulated.signals.copy()
    signals[:, 250 * 20 : 250 * 26] = np.nan
    return dataclasses.replace(simulated, signals=signals, notes=(fecg_jax.io.Note(3.5, "Turns <left>"),))


@pytest.fixture(scope="session")
def result(truth):
    """It has every optional field, and one early beat that is not proven."""
    found = fecg_jax.extract(truth)
    early_s = fecg_jax.analyze(found).rhythm.early_beats[0]
    return dataclasses.replace(
        found,
        beat_proven=found.beat_proven & (found.fetal_beats != early_s),
    )
