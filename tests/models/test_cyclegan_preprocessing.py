import numpy as np
import pytest

import fecg_jax
from fecg_jax.models.baselines import cyclegan_preprocessing as stages
from fecg_jax.preparation import FS, to_band


@pytest.fixture(scope="module")
def leads():
    truth = fecg_jax.simulate(20, fs=FS, leads=3)
    return to_band(truth.maternal_ecg + truth.fetal_ecg) + np.random.default_rng(0).standard_normal((3, 5000))


def tone(frequency_hz):
    return np.sin(2 * np.pi * frequency_hz / FS * np.arange(5000))[None]


def test_the_baseline_goes_and_the_qrs_band_stays():
    assert stages.remove_baseline(tone(0.3)).std() < 0.01
    assert stages.remove_baseline(tone(30)).std() > 0.95 * tone(30).std()


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_the_notch_finds_either_grid_and_is_idle_without_hum(leads, mains_hz):
    assert (stages.remove_mains(leads + 20 * (tone(mains_hz) + tone(2 * mains_hz))) - leads)[
        :, 500:-500
    ].std() < 1
    np.testing.assert_array_equal(stages.remove_mains(leads), leads)


def test_an_impulse_goes_and_the_beats_stay_even_in_a_lead_that_is_mostly_missing(leads):
    leads = leads * (np.arange(5000) < 1500)
    struck = leads.copy()
    struck[:, 700] += 5000
    mended = stages.remove_impulses(struck)
    assert np.abs(mended).max() <= np.abs(leads).max()
    np.testing.assert_array_equal(np.delete(mended, 700, axis=1), np.delete(leads, 700, axis=1))


def test_zca_whitens_symmetrically_and_survives_duplicated_leads(leads):
    white, matrix = stages.preprocess(leads)
    np.testing.assert_allclose(np.cov(white, bias=True), np.eye(3), atol=1e-6)
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-9)
    assert np.abs(stages.preprocess(leads[[0, 0]])[0]).max() < 30


def test_a_floor_limits_how_far_zca_raises_a_weak_component():
    leads = np.concatenate([tone(10), 1e-2 * tone(20)])
    np.testing.assert_allclose((stages.zca(leads, 0.01) @ leads).std(axis=1), [1, 0.1], rtol=1e-6)
