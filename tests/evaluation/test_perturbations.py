import numpy as np
import pytest

from fecg_jax import Recording
from fecg_jax.evaluation.perturbations import PERTURBATIONS


@pytest.fixture
def recording():
    signals = np.sin(2 * np.pi * np.outer([7, 11, 13, 17], np.arange(10_000) / 500))
    signals[1, 100] = np.nan
    signals.flags.writeable = False
    return Recording(signals, 500.0, tuple("abcd"), "µV")


@pytest.mark.parametrize("name", PERTURBATIONS)
def test_each_changes_the_signals_but_not_the_duration_and_is_seeded(recording, name):
    changed = PERTURBATIONS[name](recording)
    assert not np.array_equal(changed.signals, recording.signals, equal_nan=True)
    assert changed.n_samples / changed.fs == 20
    assert len(changed.lead_names) == len(changed.signals)
    assert np.isnan(changed.signals).mean() < 0.05
    np.testing.assert_array_equal(changed.signals, PERTURBATIONS[name](recording).signals)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_hum_is_at_the_mains_frequency_and_as_large_as_the_signal(recording, mains_hz):
    hum = (PERTURBATIONS[f"hum-{mains_hz}Hz"](recording).signals - recording.signals)[0]
    assert np.abs(np.fft.rfft(hum))[20 * mains_hz] / 5000 == pytest.approx(1, rel=0.01)


def test_added_leads_are_no_mere_copies(recording):
    assert np.linalg.matrix_rank(PERTURBATIONS["leads-32"](recording).signals[:, 200:]) == 32
