import numpy as np
import pytest

from fecg_jax import dsp
from fecg_jax.extraction.waveform import draw_waveform
from fecg_jax.preparation import FS

PEAKS = np.arange(100, 9900, 107)
NO_MOTHER = np.zeros(0)
OFFSETS = np.arange(-12, 13)
BEAT = np.exp(-0.5 * (OFFSETS / 2) ** 2) * (1 - (OFFSETS / 2) ** 2)


def blend_with_average(*arguments):
    return draw_waveform(*arguments)[0]


def train(heights):
    return dsp.sum_segments(heights[:, None] * BEAT, PEAKS - 12, 10000)[None]


def test_a_shrunken_beat_regains_its_size_and_an_odd_one_is_left_alone():
    heights = np.where(np.arange(len(PEAKS)) == 40, -2.0, 1.0)
    lead = train(heights) + 0.1 * np.random.default_rng(0).standard_normal(10000)
    blended = blend_with_average(0.7 * train(heights), lead, PEAKS / FS, NO_MOTHER)
    np.testing.assert_allclose(blended[0, PEAKS], np.where(heights < 0, -1.4, 1.0), atol=0.05)


def test_in_a_clean_lead_beats_keep_their_differences():
    waveform = train(1 + 0.2 * np.sin(np.arange(len(PEAKS))))
    blended = blend_with_average(waveform, waveform + 1e-9, PEAKS / FS, NO_MOTHER)
    np.testing.assert_allclose(blended, waveform, atol=0.02)


def test_a_beat_that_was_cancelled_with_hers_is_drawn_from_the_others():
    hers = np.append(np.arange(50, 4000, 191), PEAKS[40] + np.arange(0, 5400, 191))
    mother = dsp.sum_segments(np.tile(4 * np.hanning(25), (len(hers), 1)), hers - 12, 10000)
    lead = train(np.ones(len(PEAKS))) + mother + 0.02 * np.random.default_rng(0).standard_normal(10000)
    blended = blend_with_average(train(1.0 * (np.arange(len(PEAKS)) != 40)), lead, PEAKS / FS, hers / FS)
    np.testing.assert_allclose(blended[0, PEAKS], 1, atol=0.05)


@pytest.mark.parametrize("silent_share", [1.0, 0.6])
def test_beats_on_which_the_network_is_silent_are_drawn_at_their_size(silent_share):
    rng = np.random.default_rng(0)
    lead = train(np.ones(len(PEAKS))) + 0.4 * rng.standard_normal(10000)
    network = train(1.0 * (rng.random(len(PEAKS)) > silent_share)) + 0.01 * rng.standard_normal(10000)
    drawn, share = draw_waveform(network, lead, PEAKS / FS, NO_MOTHER)
    np.testing.assert_allclose(drawn[0, PEAKS], 1, atol=0.2)
    assert share[0, PEAKS].min() > 0.9


def test_a_clean_lead_is_not_said_to_be_the_average_beat():
    waveform = train(1 + 0.2 * np.sin(np.arange(len(PEAKS))))
    assert draw_waveform(waveform, waveform + 1e-9, PEAKS / FS, NO_MOTHER)[1].max() < 0.1
