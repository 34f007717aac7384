import numpy as np
import pytest

from fecg_jax import dsp
from fecg_jax.extraction.steadiness import find_runs
from fecg_jax.extraction.tracking import find_candidates
from fecg_jax.extraction.verification import confirm, verify
from fecg_jax.preparation import FS, beat_pulses
from fecg_jax.separation import FAINT_QUALITY, MIN_QUALITY

SAMPLES = 10000
PEAKS = np.arange(50, SAMPLES - 50, 107)
NO_MOTHER = np.zeros(0)


def in_noise(peaks, strength):
    beat = np.array([0.2, 0.5, -0.4, -1, -0.3, 0.5, 0.2])
    beats = np.tile(beat / np.linalg.norm(beat), (len(peaks), 1))
    noise = np.random.default_rng(0).standard_normal(SAMPLES)
    return strength * dsp.sum_segments(beats, peaks - 3, SAMPLES) + noise


def test_the_posterior_holds_each_beat_of_a_run_once():
    likelihood = np.full(SAMPLES, 0.05)
    likelihood[PEAKS] = 1e6  # The odds of the whole run overflow a float.
    runs = find_runs(likelihood, np.arange(60, 171), 1.0)
    np.testing.assert_allclose(runs.beats[PEAKS], 1, atol=0.01)
    assert abs(runs.beats.sum() - len(PEAKS)) < 0.1 and runs.change < 0.01


def test_a_third_of_the_beats_lead_to_the_rest():
    seen = 0.6 * beat_pulses(np.random.default_rng(0).choice(PEAKS, 31, replace=False) / FS, SAMPLES)
    evidence, ceiling = verify(in_noise(PEAKS, 2.5), seen, NO_MOTHER)
    times_s, probability = find_candidates(evidence)
    errors_s = np.abs(times_s[probability > 0.5, None] - PEAKS / FS).min(axis=1)
    assert ceiling == FAINT_QUALITY and len(errors_s) > 0.85 * len(PEAKS) and errors_s.max() < 0.03


@pytest.mark.parametrize("dropped", [PEAKS[5::10], PEAKS[::2]], ids=["some", "every other"])
def test_a_beat_that_the_network_filled_in_is_taken_out(dropped):
    kept = np.setdiff1d(PEAKS, dropped)
    seen = 0.95 * beat_pulses(kept / FS, SAMPLES) + 0.4 * beat_pulses(dropped / FS, SAMPLES)
    evidence, _ = verify(in_noise(kept, 6), seen, NO_MOTHER)
    assert np.mean(evidence[dropped] < 0.2) > 0.8 and evidence[kept].min() > 0.8


def test_a_rhythm_that_is_not_in_the_signal_is_not_believed():
    guess = 0.9 * beat_pulses(PEAKS / FS, SAMPLES)
    assert verify(in_noise(PEAKS, 0), guess, NO_MOTHER).ceiling < MIN_QUALITY
    assert not confirm(in_noise(PEAKS, 0), guess, NO_MOTHER) and confirm(in_noise(PEAKS, 6), guess, NO_MOTHER)


@pytest.mark.parametrize("noise", [0, 30], ids=["gap", "burst"])
def test_rhythm_alone_adds_no_beat(noise):
    residual, hidden = in_noise(PEAKS, 6), slice(PEAKS[40] - 50, PEAKS[42] + 50)
    residual[hidden] = noise * np.random.default_rng(1).standard_normal(hidden.stop - hidden.start)
    seen = 0.9 * beat_pulses(np.delete(PEAKS, [40, 41, 42]) / FS, SAMPLES)
    assert verify(residual, seen, NO_MOTHER).evidence[hidden].max() < 0.05


def test_a_strong_heart_is_believed_in_any_rhythm():
    peaks = np.cumsum(np.random.default_rng(1).integers(60, 300, 45))
    seen = 0.9 * beat_pulses(peaks / FS, SAMPLES)
    evidence, ceiling = verify(in_noise(peaks, 6), seen, NO_MOTHER)
    times_s, probability = find_candidates(evidence)
    assert ceiling == 1
    np.testing.assert_allclose(times_s[probability > 0.5], peaks / FS, atol=0.01)
