import numpy as np
import pytest

from fecg_jax import dsp
from fecg_jax.extraction.cunet.mother import find_mother, look_swapped
from fecg_jax.extraction.inference import Evidence
from fecg_jax.preparation import FS, beat_pulses

SAMPLES = 7500
MOTHER = np.arange(60, SAMPLES - 60, 187)


def heart(peaks, width):
    return dsp.sum_segments(
        np.tile(np.exp(-0.5 * (np.arange(-20, 21) / width) ** 2), (len(peaks), 1)), peaks - 20, SAMPLES
    )


def network_that_calls(maternal, fetal):
    pulses = [0.9 * beat_pulses(peaks / FS, SAMPLES)[None] for peaks in (fetal, maternal)]
    return lambda views: Evidence(0 * pulses[0], *pulses)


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


def test_only_a_slower_and_wider_heart_is_taken_for_the_mother():
    fast = np.arange(30, SAMPLES - 30, 106)
    assert look_swapped((heart(fast, 1.5) + heart(MOTHER, 3))[None], fast / FS, MOTHER / FS)
    assert not look_swapped((heart(fast, 3) + heart(MOTHER, 1.5))[None], fast / FS, MOTHER / FS)
    assert not look_swapped((heart(fast, 1.5) + heart(MOTHER, 3))[None], MOTHER / FS, fast / FS)
