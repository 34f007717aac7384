"""The matched filter and the RR-interval HMM, on made signals and with no network."""

import itertools

import numpy as np
import pytest

from fecg_jax import dsp
from fecg_jax.detection import DetectorConfig, rr_hmm
from fecg_jax.detection.decoding import decode_beats
from fecg_jax.detection.matched_filter import matched_filter, whiten
from fecg_jax.detection.network import find_peaks
from fecg_jax.evaluation import match_beats
from fecg_jax.preparation import FS, beat_pulses

SAMPLES = 10000
PEAKS = np.arange(50, SAMPLES - 50, 107)
CONFIG = DetectorConfig()
NO_MOTHER = np.zeros(0)


def in_noise(positions, strength):
    starts = np.floor(positions).astype(int) - 12
    offsets = (starts[:, None] + np.arange(25) - positions[:, None]) / 1.8
    beats = np.exp(-(offsets**2) / 2) * np.cos(1.5 * offsets + 0.5)
    beats *= strength / np.linalg.norm(beats, axis=1, keepdims=True)
    return dsp.sum_segments(beats, starts, SAMPLES) + np.random.default_rng(0).standard_normal(SAMPLES)


def follow(signal, suspected, height=0.9, hers=NO_MOTHER):
    pulses = height * beat_pulses(suspected / FS, SAMPLES)
    peaks = find_peaks(pulses)
    return decode_beats(CONFIG, whiten(CONFIG, signal[None], hers, peaks), pulses, peaks)


def f1(positions, beats):
    return match_beats(positions / FS, beats.times_s[beats.posterior > 0.5], 0.02).f1


def test_the_posterior_is_the_sum_over_every_run():
    places, ratio = np.array([10, 60, 64, 114, 117, 169]), np.array([3, 20, 5, 0.5, 9, 4.0])
    table = np.random.default_rng(0).random((12, 12))
    found = rr_hmm.forward_backward(np.bincount(places, ratio, 174), table, 48)

    def runs_weight(chosen):
        """Over every way to cut the chosen beats into runs."""
        times, total = places[chosen], 0
        switch = np.where((times < 60) | (times >= 114), rr_hmm.EDGE_SWITCH, rr_hmm.SWITCH)
        for cuts in itertools.product((False, True), repeat=len(times) - 1):
            if any(a and b for a, b in itertools.pairwise([True, *cuts, True])):  # One beat is no run.
                continue
            weight, before = ratio[chosen].prod() * switch[0] * switch[-1], None
            for k, (cut, index) in enumerate(zip(cuts, np.diff(times) - 48, strict=True)):
                if cut:
                    weight *= switch[k] * switch[k + 1] * (times[k + 1] // 48 > times[k] // 48 + 1)
                else:
                    weight *= 0 if not 0 <= index < 12 else 1 / 12 if before is None else table[before, index]
                before = index if not cut and 0 <= index < 12 else None
            total += weight
        return total

    subsets = np.array(list(itertools.product((False, True), repeat=6)))[1:]
    weights = np.array([runs_weight(subset) for subset in subsets])
    assert found.log_odds == pytest.approx(np.log(1 + weights.sum()), rel=1e-4)
    np.testing.assert_allclose(found.beats[places], weights @ subsets / (1 + weights.sum()), rtol=1e-3)


def test_a_third_of_the_beats_lead_to_the_rest():
    beats = follow(
        in_noise(PEAKS, 2.5), np.sort(np.random.default_rng(0).choice(PEAKS, 31, replace=False)), 0.6
    )
    assert f1(PEAKS, beats) > 95


@pytest.mark.parametrize(
    "true",
    [np.delete(PEAKS, np.s_[6::7]), PEAKS[::2], PEAKS - 32 * (np.arange(len(PEAKS)) % 6 == 5)],
    ids=["dropped", "every other dropped", "early"],
)
def test_the_signal_overrules_a_network_that_irons_the_rhythm_out(true):
    assert f1(true, follow(in_noise(true, 7), PEAKS, 0.7)) > 98


def test_a_rhythm_that_is_not_in_the_signal_has_poor_odds():
    assert follow(in_noise(PEAKS, 0), PEAKS).log_odds < 30 < follow(in_noise(PEAKS, 2.5), PEAKS).log_odds / 3


def test_a_strong_heart_is_followed_in_any_rhythm():
    peaks = np.cumsum(np.random.default_rng(1).integers(60, 300, 45))
    assert f1(peaks, follow(in_noise(peaks, 9), peaks)) > 98


def test_beats_are_timed_between_the_samples():
    true = PEAKS + np.random.default_rng(2).uniform(-3, 3, len(PEAKS))
    beats = follow(in_noise(true, 20), true + np.random.default_rng(3).uniform(-1, 1, len(PEAKS)))
    assert np.std(np.diff(beats.times_s - true / FS)) < 0.0007


@pytest.mark.parametrize(("period", "known"), [(214, False), (181, True)], ids=["in step", "drifting"])
def test_her_qrs_hides_a_beat_only_from_a_fetus_in_step(period, known):
    hers = np.arange(PEAKS[1], SAMPLES, period)
    visible = PEAKS[::2]
    pulses, weights = 0.9 * beat_pulses(visible / FS, SAMPLES), np.bincount(visible, minlength=SAMPLES) * 1.0
    white = whiten(CONFIG, in_noise(visible, 9)[None], hers / FS, find_peaks(pulses))
    log_ratio = np.median(matched_filter(white, weights).llr[hers])
    assert log_ratio < -3 if known else abs(log_ratio) < 1
