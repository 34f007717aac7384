import numpy as np

from fecg_jax import dsp
from fecg_jax.extraction.faint import faint_evidence
from fecg_jax.extraction.steadiness import find_runs
from fecg_jax.extraction.tracking import find_candidates
from fecg_jax.preparation import FS, beat_pulses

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
    evidence = faint_evidence(in_noise(PEAKS, 2.5), 0.6 * beat_pulses(PEAKS[::3] / FS, SAMPLES), NO_MOTHER)
    times_s, probability = find_candidates(evidence)
    errors_s = np.abs(times_s[probability > 0.5, None] - PEAKS / FS).min(axis=1)
    assert len(errors_s) > 0.9 * len(PEAKS) and errors_s.max() < 0.02


def test_a_beat_that_the_network_filled_in_is_taken_out():
    dropped = PEAKS[5::10]
    residual = in_noise(np.setdiff1d(PEAKS, dropped), 6)
    evidence = faint_evidence(residual, 0.8 * beat_pulses(PEAKS / FS, SAMPLES), NO_MOTHER)
    assert evidence[dropped].max() < 0.2 < 0.8 < evidence[np.setdiff1d(PEAKS, dropped)].min()


def test_a_rhythm_that_is_not_in_the_signal_gains_nothing():
    guess = 0.3 * beat_pulses(PEAKS / FS, SAMPLES)
    np.testing.assert_array_equal(faint_evidence(in_noise(PEAKS, 0), guess, NO_MOTHER), guess)
