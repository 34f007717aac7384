import numpy as np

from fecg_jax import dsp
from fecg_jax.extraction.blending import blend_with_average
from fecg_jax.preparation import FS

PEAKS = np.arange(100, 9900, 107)
OFFSETS = np.arange(-12, 13)
BEAT = np.exp(-0.5 * (OFFSETS / 2) ** 2) * np.cos(OFFSETS / 2)


def train(heights):
    return dsp.sum_segments(heights[:, None] * BEAT, PEAKS - 12, 10000)[None]


def test_a_shrunken_beat_regains_its_size_and_an_odd_one_is_left_alone():
    heights = np.where(np.arange(len(PEAKS)) == 40, -2.0, 1.0)
    residual = train(heights) + 0.1 * np.random.default_rng(0).standard_normal(10000)
    blended = blend_with_average(0.7 * train(heights), residual, PEAKS / FS)
    np.testing.assert_allclose(blended[0, PEAKS], np.where(heights < 0, -1.4, 1.0), atol=0.05)


def test_in_a_clean_lead_beats_keep_their_differences():
    waveform = train(1 + 0.2 * np.sin(np.arange(len(PEAKS))))
    np.testing.assert_allclose(blend_with_average(waveform, waveform, PEAKS / FS), waveform, atol=1e-3)
