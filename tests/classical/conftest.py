import types

import numpy as np
import pytest

import fecg_jax
from fecg_jax.preparation import FS, to_band


@pytest.fixture(scope="session")
def pregnancy():
    """Twenty seconds of four leads in the working band, with their true parts."""
    truth = fecg_jax.simulate(20, seed=1, fs=FS, noise_ratio=0.0)
    fetal, maternal = to_band(truth.fetal_ecg), to_band(truth.maternal_ecg)
    noise = 0.03 * fetal.std() * np.random.default_rng(0).standard_normal(fetal.shape)
    return types.SimpleNamespace(
        leads=fetal + maternal + noise,
        fetal=fetal,
        maternal=maternal,
        noise=noise,
        fetal_beats=truth.fetal_beats,
        maternal_beats=truth.maternal_beats,
    )
