import numpy as np
import pytest

from fecg_jax.analysis import rhythm

SINUS = [1.0] * 40


def beats_of(*shares):
    shares = np.concatenate(shares)
    return np.cumsum(np.append(0, 0.43 * shares * np.random.default_rng(0).normal(1, 0.005, len(shares))))


def counts(found):
    return len(found.early_beats), len(found.pauses), len(found.fast_runs), len(found.slow_runs)


@pytest.mark.parametrize(
    ("middle", "expected"),
    [
        ([0.6, 1.4], (1, 0, 0, 0)),
        ([0.8, 1.0], (1, 0, 0, 0)),
        ([0.6, 0.6, 1.3], (2, 0, 0, 0)),
        ([0.7, 1.0, 1.3], (2, 0, 0, 0)),
        ([0.45, 1.55], (1, 0, 0, 0)),
        ([0.6, 1.4] * 40, (40, 0, 0, 0)),
        ([1, 0.65, 1.35] * 30, (30, 0, 0, 0)),
        ([2.0], (0, 1, 0, 0)),
        ([0.7, 2.3], (1, 1, 0, 0)),
        ([2, 1] * 30, (0, 30, 0, 0)),
        ([0.6] * 40 + [1.3], (0, 0, 1, 0)),
        ([2.0] * 20, (0, 0, 0, 1)),
        (1 + np.hanning(60), (0, 0, 0, 1)),
        (1 - 0.2 * np.hanning(12), (0, 0, 0, 0)),
        (np.random.default_rng(1).normal(1, 0.04, 500), (0, 0, 0, 0)),
        ([20.0], (0, 0, 0, 0)),
    ],
    ids=[
        *("early", "barely early", "a couplet", "made up late", "very early", "bigeminy", "trigeminy"),
        *("dropped", "early, then dropped", "every third dropped", "tachycardia", "every second dropped"),
        *("a deceleration", "a quick swing", "much jitter", "a gap"),
    ],
)
def test_each_pattern_gets_its_own_name(middle, expected):
    assert counts(rhythm(beats_of(SINUS, middle, SINUS))) == expected


def test_each_event_has_its_time():
    beats_s = beats_of(SINUS, [0.6, 1.4], SINUS, [2], SINUS, [0.6] * 40, SINUS)
    found = rhythm(beats_s)
    assert found.early_beats.tolist() == [beats_s[41]]
    assert found.pauses.tolist() == [[beats_s[82], beats_s[83]]]
    assert found.fast_runs.tolist() == [[beats_s[123], beats_s[163]]]


def test_bigeminy_needs_no_regular_beat_beside_it():
    assert counts(rhythm(beats_of([0.72, 1.16] * 15))) == (15, 0, 0, 0)


def test_a_pause_in_a_gap_or_between_faint_beats_is_not_claimed():
    beats_s = beats_of(SINUS, [2], SINUS)
    assert counts(rhythm(beats_s, gaps=[(beats_s[40] + 0.3, beats_s[40] + 0.4)])) == (0, 0, 0, 0)
    faint = rhythm(beats_s, proven=np.zeros(len(beats_s), bool))
    assert (counts(faint), faint.judged_s) == ((0, 0, 0, 0), 0)
    assert set(faint.reasons) == {"early_beats", "pauses"}


@pytest.mark.parametrize("beats_s", [[], [1.0], [1.0, 9.0]])
def test_no_interval_is_no_finding(beats_s):
    assert len(rhythm(beats_s).reasons) == 4
