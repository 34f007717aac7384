import numpy as np
import pytest

from fecg_jax.detection.maternal_qrs import track_beats
from fecg_jax.detection.network import fuse
from fecg_jax.preparation import beat_pulses

STEADY = np.arange(0.3, 19.9, 0.75)


def pulses(beats_s, height=0.95):
    return height * beat_pulses(np.asarray(beats_s), 5000)


@pytest.mark.parametrize(
    "beats_s",
    [
        STEADY,
        np.arange(0.3, 19.9, 0.33),
        STEADY - 0.3 * (np.arange(len(STEADY)) % 9 == 4),
        np.delete(STEADY, range(8, 16)),
    ],
    ids=["steady", "180 bpm", "ectopic", "long gap"],
)
def test_her_plain_beats_are_kept_and_none_is_added(beats_s):
    np.testing.assert_allclose(track_beats(pulses(beats_s)), beats_s, atol=1e-3)


def test_rhythm_rejects_a_doubtful_peak_between_her_beats():
    np.testing.assert_allclose(
        track_beats(pulses(STEADY) + pulses([STEADY[9] + 0.35], 0.6)), STEADY, atol=1e-3
    )


def test_no_pulses_give_no_beats():
    assert not track_beats(np.zeros(5000)).size


def test_one_clear_view_outweighs_many_confused_ones():
    rng = np.random.default_rng(0)
    confused = [pulses(rng.uniform(0, 20, 60), 0.3) for _ in range(12)]
    np.testing.assert_allclose(fuse(np.array([pulses(STEADY), *confused])), pulses(STEADY), atol=0.02)
