import functools

import numpy as np
import pytest

from fecg_jax import dsp
from fecg_jax.detection.maternal_qrs import sort_by_shape
from fecg_jax.detection.qrs import cut_beats
from fecg_jax.detection.roles import MARGIN, copies_of_hers, margin, maternal_log_odds
from fecg_jax.extraction.methods import default_classifiers
from fecg_jax.preparation import FS, beat_pulses, to_band

SAMPLES = 7500
MOTHER = np.arange(60, SAMPLES - 60, 187)


def heart(peaks, width):
    return dsp.sum_segments(
        np.tile(np.exp(-0.5 * (np.arange(-20, 21) / width) ** 2), (len(peaks), 1)), peaks - 20, SAMPLES
    )


def network_that_calls(maternal, fetal):
    return [0.9 * beat_pulses(peaks / FS, SAMPLES) for peaks in (maternal, fetal)]


def find_mother(pulses, leads):
    log_odds = functools.partial(
        maternal_log_odds, default_classifiers().roles, leads, np.array(pulses), None
    )
    return sort_by_shape(leads, pulses, log_odds)


def test_a_network_that_swaps_the_hearts_halfway_is_put_right():
    fetus = np.arange(30, SAMPLES - 30, 106)
    early, late = (lambda peaks: peaks[peaks < 3700]), (lambda peaks: peaks[peaks >= 3700])
    observe = network_that_calls(np.append(early(MOTHER), late(fetus)), np.append(early(fetus), late(MOTHER)))
    found = find_mother(observe, (heart(MOTHER, 3) - heart(fetus, 2))[None])
    assert np.abs(found[:, None] - MOTHER / FS).min(axis=1).max() < 0.05 and len(found) > 0.9 * len(MOTHER)


def test_her_regular_ectopic_beats_are_not_a_second_heart():
    usual, ectopic = np.delete(MOTHER, np.s_[3::4]), MOTHER[3::4] - 70
    everything = np.sort(np.append(usual, ectopic))
    found = find_mother(
        network_that_calls(everything, MOTHER[:0]), (heart(usual, 3) - heart(ectopic, 6))[None]
    )
    np.testing.assert_allclose(found, everything / FS, atol=0.01)


@pytest.mark.parametrize("recognised", [20, 0])
def test_a_lone_heart_is_hers_though_the_network_calls_it_fetal(recognised):
    fast = np.arange(30, SAMPLES - 30, 106)
    found = find_mother(network_that_calls(fast[:recognised], fast[recognised:]), heart(fast, 2)[None])
    np.testing.assert_allclose(found, fast / FS, atol=0.01)


@pytest.mark.parametrize("mother_is_faster", [False, True])
def test_the_heart_with_the_wider_qrs_is_the_mother_whatever_the_rates(mother_is_faster):
    mother, fetus = (MOTHER, np.arange(30, SAMPLES - 30, 106))[:: -1 if mother_is_faster else 1]
    leads = to_band(heart(fetus, 1.5) + heart(mother, 3))[None]
    log_odds = functools.partial(
        maternal_log_odds, default_classifiers().roles, leads, np.ones((2, SAMPLES)), None
    )
    assert log_odds(mother / FS, fetus / FS) > 2
    assert log_odds(fetus / FS, mother / FS) == pytest.approx(-log_odds(mother / FS, fetus / FS))


def test_hearts_that_differ_only_in_rate_are_told_apart_by_her_earlier_qrs_and_not_by_rate():
    fast = np.arange(30, SAMPLES - 30, 106)
    leads = to_band(heart(fast, 2) - heart(MOTHER, 2))[None]
    log_odds = functools.partial(maternal_log_odds, default_classifiers().roles, leads, np.ones((2, SAMPLES)))
    assert abs(log_odds(None, MOTHER / FS, fast / FS)) < MARGIN
    fast_qrs = np.median(cut_beats(leads, fast / FS), axis=1, keepdims=True)
    assert log_odds(fast_qrs, fast / FS, MOTHER / FS) > MARGIN


def test_a_beat_with_the_shape_and_size_of_her_qrs_is_hers():
    fetus = MOTHER[:-1] + 90
    leads = to_band(heart(MOTHER, 3) + 0.4 * heart(fetus, 3))[None]
    qrs = np.median(cut_beats(leads, MOTHER / FS), axis=1, keepdims=True)
    supposed_s = np.append(fetus, MOTHER[20:]) / FS
    is_hers = copies_of_hers(leads, qrs, supposed_s, MOTHER[:20] / FS)
    np.testing.assert_array_equal(is_hers, np.arange(len(supposed_s)) >= len(fetus))


def test_more_evidence_is_needed_where_one_qrs_shape_is_in_both_hearts():
    fetus = MOTHER[:-1] + 90
    leads = to_band(heart(MOTHER, 3) - heart(fetus, 2))[None]
    assert margin(leads, fetus / FS, MOTHER / FS) == MARGIN
    assert margin(leads, fetus[4:] / FS, np.sort(np.append(MOTHER, fetus[:4])) / FS) > 3 * MARGIN
