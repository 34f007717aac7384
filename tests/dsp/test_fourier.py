import jax
import numpy as np
import pytest
import scipy.signal

from fecg_jax import InputError
from fecg_jax.dsp import istft, stft

GRIDS = [(16, 8, None), (32, 4, None), (100, 15, 256), (15, 7, None)]


@pytest.mark.parametrize(("window", "hop", "n_fft"), GRIDS)
@pytest.mark.parametrize("length", [1, 64, 301])
def test_inverse_restores_any_length(window, hop, n_fft, length):
    x = np.random.default_rng(0).standard_normal((2, length)).astype(np.float32)
    round_trip = jax.jit(lambda x: istft(stft(x, window, hop, n_fft), length, window, hop, n_fft))
    np.testing.assert_allclose(round_trip(x), x, atol=1e-4)


@pytest.mark.parametrize(("window", "hop", "n_fft"), GRIDS)
def test_equals_scipy(window, hop, n_fft):
    x = np.random.default_rng(1).standard_normal(301).astype(np.float32)
    ours = np.asarray(jax.jit(stft, static_argnums=(1, 2, 3))(x, window, hop, n_fft))
    theirs = scipy.signal.stft(x, nperseg=window, noverlap=window - hop, nfft=n_fft)[2].T * window / 2
    np.testing.assert_allclose(ours, theirs[: len(ours)], atol=1e-4)


def test_the_round_trip_has_the_gradient_of_the_identity():
    x, weights = np.random.default_rng(2).standard_normal((2, 50)).astype(np.float32)
    gradient = jax.jit(jax.grad(lambda x: istft(stft(x, 16, 4), 50, 16, 4) @ weights))(x)
    np.testing.assert_allclose(gradient, weights, atol=1e-5)


def test_a_grid_that_cannot_be_inverted_is_refused():
    with pytest.raises(ValueError, match="hop"):
        stft(np.zeros(64), 16, 16)


def test_double_precision_survives_the_round_trip():
    x = np.random.default_rng(3).standard_normal(50)
    with jax.enable_x64():
        np.testing.assert_allclose(jax.jit(lambda x: istft(stft(x, 16, 4), 50, 16, 4))(x), x, atol=1e-13)


def test_a_complex_signal_or_a_spectrum_of_another_grid_is_refused():
    with pytest.raises(InputError, match="real signal"):
        stft(np.zeros(64, complex), 16, 8)
    with pytest.raises(InputError, match=r"\(frames, 9\)"):
        istft(np.zeros((9, 8), complex), 64, 16, 8)
