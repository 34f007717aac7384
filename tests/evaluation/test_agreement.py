import numpy as np
import pytest

import fecg_jax
from fecg_jax import Extraction, InputError, Recording, compare
from fecg_jax.evaluation.agreement_plots import plot_bland_altman, plot_overlay
from fecg_jax.evaluation.measures import reference_rate

SECONDS = 300


def heartbeats(seed):
    return fecg_jax.simulate(SECONDS, fs=125, leads=1, seed=seed, decelerations_per_min=0.5).fetal_beats


def result_of(beats_s, rate_bpm=None):
    rate_bpm = reference_rate(beats_s, 4 * SECONDS) if rate_bpm is None else rate_bpm
    waveform = Recording(np.zeros((1, SECONDS)), 1, ("a",))
    return Extraction(
        beats_s, beats_s * 0 + 1, beats_s[:0], *[rate_bpm] * 3, waveform, *np.zeros((2, 1)), "", "", ()
    )


def doppler(beats_s, seconds):
    """A rate that is averaged over two seconds, noisy, and lost for a while."""
    rate_bpm = np.convolve(reference_rate(beats_s, 4 * seconds), np.ones(9) / 9, "same")
    rate_bpm += np.random.default_rng(0).normal(0, 1, len(rate_bpm))
    rate_bpm[100:160] = 0
    return rate_bpm


@pytest.fixture(scope="module")
def beats():
    return heartbeats(1)


def test_beat_measures_worked_out_by_hand():
    reference_s = np.arange(1, 11) / 2
    found = compare(result_of(np.sort([*(reference_s[:-2] + 0.01), 2.25, 9.0])), beats=reference_s)
    assert (found.true_beats, found.false_beats, found.missed_beats) == (8, 1, 2)
    assert (found.sensitivity, found.ppv, found.f1) == pytest.approx((80, 800 / 9, 1600 / 19))
    assert found.timing_error_ms == pytest.approx(10)


def test_rate_measures_worked_out_by_hand(beats):
    rate_bpm = np.repeat([142.0, 138, 160, np.nan, 90], 8)
    found = compare(result_of(beats, rate_bpm), rate=np.repeat([140, 140, 140, 140, 0], 8))
    assert (found.ppa, found.signal_loss, found.compared_s) == (50, 25, 8)
    spread = 1.96 * np.std([2, -2, 20], ddof=1)
    assert (found.bias_bpm, *found.limits_bpm) == pytest.approx((20 / 3, 20 / 3 - spread, 20 / 3 + spread))
    assert np.isnan(found.f1) and found.to_dict()["f1"] is None and len(repr(found)) < 200

    points = plot_bland_altman(found).lines[0].get_xydata()
    np.testing.assert_array_equal(points, [[141, 2], [139, -2], [150, 20]])
    np.testing.assert_array_equal(plot_overlay(found).lines[1].get_ydata(), rate_bpm)


def test_unlabelled_and_excluded_stretches_count_for_nothing(beats):
    labelled_s = beats[(beats > 20) & ((beats < 100) | (beats > 130))]
    wrong_s = np.where((beats > 200) & (beats < 210), beats + 0.2, beats)
    assert compare(result_of(wrong_s), beats=labelled_s).f1 < 97
    found = compare(result_of(wrong_s), beats=np.append(labelled_s, [300.3, 300.7]), exclude=[(199, 211)])
    assert (found.f1, found.ppa) == (100, 100)
    assert found.compared_s == pytest.approx(300 - 20 - 30 - 12, abs=2)


def test_without_a_fetus_every_beat_is_false(beats):
    assert compare(result_of(beats), beats=[]).false_beats == len(beats)


@pytest.mark.parametrize("offset_s", [-41.337, 0.21, 63.9])
def test_the_offset_between_the_clocks_is_found(beats, offset_s):
    reference_s = (beats - offset_s)[beats > offset_s]
    jitter_s = np.random.default_rng(0).normal(0, 0.002, len(reference_s))
    assert "--align" in compare(result_of(beats), beats=reference_s).warnings[0]
    found = compare(result_of(beats), beats=reference_s + jitter_s, align=True)
    assert (found.offset_s, found.f1) == (pytest.approx(offset_s, abs=0.001), 100)
    found = compare(result_of(beats), rate=doppler(reference_s, 220), align=True)
    assert found.offset_s == pytest.approx(offset_s, abs=0.5) and found.ppa > 98


def test_another_fetus_or_a_flat_trace_is_not_aligned(beats):
    other_s = heartbeats(2)
    for reference in ({"beats": other_s}, {"rate": doppler(other_s, SECONDS)}, {"rate": np.full(999, 140)}):
        found = compare(result_of(beats), **reference, align=True)
        assert found.offset_s == 0 and "not aligned" in found.warnings[0]


@pytest.mark.parametrize(
    ("reference", "cause"),
    [
        (lambda beats: {"beats": doppler(beats, SECONDS)}, "heart rate trace"),
        (lambda beats: {"beats": np.full(400, 140)}, "heart rate trace"),
        (lambda beats: {"beats": beats * 1000}, "milliseconds"),
        (lambda beats: {"beats": beats + 1000}, "outside the recording"),
        (lambda beats: {"rate": beats}, "times of beats"),
        (lambda beats: {"rate": np.zeros(99)}, "all of it is lost"),
        (lambda beats: {"beats": beats, "rate": beats}, "either"),
        (lambda beats: {}, "either"),
    ],
)
def test_a_reference_of_the_wrong_kind_is_refused(beats, reference, cause):
    with pytest.raises(InputError, match=cause):
        compare(result_of(beats), **reference(beats))
