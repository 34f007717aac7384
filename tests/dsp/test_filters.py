import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fecg_jax import dsp


def tone(frequency_hz, fs, seconds=10.0):
    return np.sin(2 * np.pi * frequency_hz * np.arange(round(seconds * fs)) / fs)


@pytest.mark.parametrize(("frequency_hz", "gain"), [(0.2, 0), (25, 1), (200, 0)])
def test_bandpass_keeps_the_band_without_delay(frequency_hz, gain):
    x = tone(frequency_hz, 500)
    np.testing.assert_allclose(dsp.bandpass(x, 500, 3, 90)[500:-500], gain * x[500:-500], atol=0.01)


@pytest.mark.parametrize("hum_hz", [49.8, 50, 60, 100])
def test_hum_goes_and_the_rest_stays(hum_hz):
    x = np.random.default_rng(0).standard_normal(2500)
    assert np.std(dsp.remove_hum(x + 20 * tone(hum_hz, 250), 250) - x) < 0.25


def test_a_signal_without_hum_is_not_touched():
    x = np.random.default_rng(0).standard_normal(2500)
    np.testing.assert_array_equal(dsp.remove_hum(x, 250), x)


@pytest.mark.parametrize("fs", [200, 256, 360, 1000, 4096, 999.873])
def test_resampling_keeps_time_to_the_end(fs):
    resampled = dsp.resample(tone(20, fs, 60), fs, 250)
    assert abs(len(resampled) - 15000) <= 1
    np.testing.assert_allclose(resampled[100:14900], tone(20, 250, 60)[100:14900], atol=2e-3)


def test_resampling_does_not_alias():
    assert np.abs(dsp.resample(tone(200, 1000), 1000, 250)[100:-100]).max() < 1e-3


@given(st.integers(1, 300), st.integers(2, 40), st.floats(0, 0.9))
def test_windows_join_to_what_was_split(length, size, share):
    x, overlap = np.random.default_rng(length).standard_normal((2, length)), int(share * size)
    np.testing.assert_allclose(dsp.join_windows(dsp.split_windows(x, size, overlap), length, overlap), x)
