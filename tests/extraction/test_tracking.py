import numpy as np
import pytest

from fecg_jax.extraction.fusion import fuse
from fecg_jax.extraction.rates import rate_and_quality
from fecg_jax.extraction.tracking import FETUS, track_beats
from fecg_jax.extraction.trust import beat_quality
from fecg_jax.preparation import beat_pulses

STEADY = np.arange(0.3, 19.9, 0.43)


def pulses(beats_s, height=0.95):
    return height * beat_pulses(np.asarray(beats_s), 5000)


@pytest.mark.parametrize(
    "beats_s",
    [
        STEADY,
        np.arange(0.3, 19.9, 1.2),
        np.arange(0.3, 19.9, 0.25),
        np.delete(STEADY, [10, 20, 21]),
        STEADY - 0.17 * (np.arange(len(STEADY)) % 9 == 4),
        np.delete(STEADY, range(10, 30)),
    ],
    ids=["steady", "50 bpm", "240 bpm", "dropped", "ectopic", "long gap"],
)
def test_plain_beats_are_kept_and_none_is_added(beats_s):
    np.testing.assert_allclose(track_beats(pulses(beats_s), FETUS)[0], beats_s, atol=1e-3)


def test_rhythm_rejects_a_doubtful_peak_between_beats():
    evidence = pulses(STEADY) + pulses([STEADY[9] + 0.21], 0.7)
    np.testing.assert_allclose(track_beats(evidence, FETUS)[0], STEADY, atol=1e-3)


def test_no_evidence_gives_no_beats():
    assert not track_beats(np.zeros(5000), FETUS)[0].size


def test_one_clear_view_outweighs_many_confused_ones():
    rng = np.random.default_rng(0)
    confused = [pulses(rng.uniform(0, 20, 60), 0.3) for _ in range(12)]
    np.testing.assert_allclose(fuse(np.array([pulses(STEADY), *confused])), pulses(STEADY), atol=0.02)


def test_beats_that_follow_the_mother_have_no_quality():
    sure = np.full(len(STEADY), 0.99)
    assert not beat_quality(STEADY, sure, STEADY - 0.1, 1).any()
    assert beat_quality(STEADY, sure, np.arange(0, 20, 0.75), 1).min() > 0.85


@pytest.mark.parametrize(("quality", "expected_bpm"), [(0.95, 60 / 0.86), (0.6, np.nan)])
def test_a_pause_has_a_rate_only_between_plain_beats(quality, expected_bpm):
    beats_s, ticks_s = np.delete(STEADY, 10), np.array([1.0, STEADY[10]])
    rate, _ = rate_and_quality(beats_s, np.full(len(beats_s), quality), ticks_s, np.ones(2, bool))
    np.testing.assert_allclose(rate, [60 / 0.43, expected_bpm])
