import numpy as np
import pytest

from fecg_jax import dsp, simulate
from fecg_jax.preparation import FS, beat_pulses, cancel_beats, clean, to_band
from fecg_jax.preparation.spatial import beamforming, whitening


@pytest.fixture(scope="module")
def truth():
    return simulate(30, seed=1, fs=FS, leads=2, noise_ratio=0.005, fetal_ratio=0.1)


def test_cancelling_leaves_the_fetus_and_little_of_the_mother(truth):
    leads, fetal = to_band(truth.signals), to_band(truth.fetal_ecg)
    left = cancel_beats(leads, truth.maternal_beats + 0.007)[:, 200:-200]
    fetal = fetal[:, 200:-200]
    assert np.sum((left - fetal) ** 2) < 0.01 * np.sum(leads**2)
    assert np.sum(left * fetal) / np.sum(fetal**2) > 0.75


def test_cleaning_restores_the_unit_through_its_gain(truth):
    cleaned = clean(1e-6 * truth.signals + 0.3, FS)
    np.testing.assert_allclose(cleaned.leads, clean(truth.signals, FS).leads, atol=1e-5)
    expected = 1e-6 * to_band(dsp.remove_hum(truth.signals, FS))
    assert np.std(cleaned.leads * cleaned.gain - expected) < 0.05 * np.std(expected)


@pytest.mark.parametrize("filler", [np.nan, np.inf, 187500.0])
def test_a_gap_is_zero_and_does_not_spread(truth, filler):
    signals = truth.signals.copy()
    signals[0, 2000:2500] = filler
    cleaned, whole = clean(signals, FS), clean(truth.signals, FS)
    assert np.array_equal(np.flatnonzero(~cleaned.present[0]), np.arange(2000, 2500))
    assert not cleaned.leads[0, 2000:2500].any()
    assert np.corrcoef(cleaned.leads[0, 2700:], whole.leads[0, 2700:])[0, 1] > 0.999


def test_a_step_of_gain_is_undone(truth):
    signals = truth.signals.copy()
    signals[:, 4000:] *= 8
    gain = clean(signals, FS).gain
    np.testing.assert_allclose(gain[:, 4200] / gain[:, 3800], 8, rtol=0.2)


def test_single_sample_spikes_are_taken_out(truth):
    signals = truth.signals.copy()
    signals[:, 333::700] += 5000
    assert np.corrcoef(clean(signals, FS).leads[0], clean(truth.signals, FS).leads[0])[0, 1] > 0.99


def test_a_jolt_becomes_a_short_gap(truth):
    signals = truth.signals.copy()
    signals[0, 3000:3100] *= 1000
    present = clean(signals, FS).present
    assert not present[0, 3000:3100].any() and present[0].mean() > 0.92 and present[1].all()


def test_a_pulse_is_centred_between_samples():
    pulse = beat_pulses(np.array([0.2021]), 100)
    assert np.average(np.arange(100), weights=pulse) / FS == pytest.approx(0.2021, abs=1e-5)


def test_whitening_drops_a_duplicated_lead(truth):
    leads = truth.signals[[0, 1, 0]]
    white = whitening(leads) @ leads
    np.testing.assert_allclose(white @ white.T / white.shape[1], np.eye(2), atol=1e-8)


def test_beamforming_cancels_common_noise():
    rng = np.random.default_rng(0)
    background = rng.standard_normal(2000) + 0.01 * rng.standard_normal((2, 2000))
    weights = beamforming(np.array([[1.0], [0.5]]), background)[0]
    assert weights[0] / weights[1] == pytest.approx(-1, abs=0.01)
