import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fecg_jax import InputError, dsp
from fecg_jax import nn as cnn
from fecg_jax.models import gated
from fecg_jax.models.beat_average import average_beats
from fecg_jax.preparation import FS, beat_pulses

TINY = dict(window=256, channels=4, widths=(8, 8), blocks=(0,), dilations=(1,))
VIEWS = np.random.default_rng(0).standard_normal((2, 256, 3)).astype(np.float32)


def random_weights(module, x):
    """Fresh heads are zero, and would pass any test."""
    rng = np.random.default_rng(1)

    def draw(leaf):
        parts = 0.3 * rng.standard_normal((2, *leaf.shape))
        return np.asarray(parts[0] + 1j * parts[1] if leaf.dtype.kind == "c" else parts[0], leaf.dtype)

    return jax.tree.map(draw, jax.eval_shape(module.init, jax.random.key(0), x))


class Stream(nn.Module):
    @nn.compact
    def __call__(self, z):
        z = cnn.Conv(6, (3,), use_bias=False)(cnn.DiagonalPhase(per_frame=False)(z))
        mixed = cnn.ActivationMixture(("georgiou", "modrelu"))(cnn.RMSNorm()(z))
        return cnn.gate(mixed, nn.Dense(6)(cnn.log_magnitude(z)))


run_stream = jax.jit(Stream().apply)
STREAM_WEIGHTS = random_weights(Stream(), np.zeros((1, 8, 4), np.complex64))


@given(st.floats(-np.pi, np.pi), st.integers(0, 1000), st.sampled_from([0.01, 1, 100]))
def test_a_gated_stream_is_phase_equivariant(angle, seed, size):
    z = (size * np.random.default_rng(seed).standard_normal((1, 8, 8))).astype(np.float32).view(np.complex64)
    turn, straight = np.complex64(np.exp(1j * angle)), run_stream(STREAM_WEIGHTS, z)
    assert np.abs(straight).max() > 0
    np.testing.assert_allclose(run_stream(STREAM_WEIGHTS, turn * z), turn * straight, atol=1e-4)


def test_the_gates_have_finite_gradients_at_zero():
    gradient = jax.grad(lambda z: cnn.gate(z, cnn.log_magnitude(z)).real.sum())(jnp.zeros(3, jnp.complex64))
    np.testing.assert_allclose(gradient, 0.5)


@pytest.mark.parametrize(("kernels", "equivariant"), [("complex", True), ("real", False)])
def test_turning_the_spectra_turns_the_output_and_leaves_the_beats(monkeypatch, kernels, equivariant):
    network = gated.GatedCUNet(**TINY, kernels=kernels, averaging=False)
    weights, stft, istft = random_weights(network, VIEWS), gated.stft, gated.istft

    @jax.jit
    def turned_and_back(turn):
        monkeypatch.setattr(gated, "stft", lambda *arguments: turn * stft(*arguments))
        monkeypatch.setattr(gated, "istft", lambda spectrum, *arguments: istft(spectrum / turn, *arguments))
        return jnp.stack(network.apply(weights, VIEWS))

    straight, turned = (turned_and_back(np.complex64(np.exp(1j * angle))) for angle in (0, 1.1))
    assert np.allclose(straight, turned, atol=1e-3) == equivariant


def test_unit_and_polarity_pass_through():
    network = gated.GatedCUNet(**TINY)
    apply = jax.jit(lambda views: network.apply(random_weights(network, VIEWS), views))
    plain, changed = apply(VIEWS), apply(VIEWS * np.float32([-64, -64, 1]))
    np.testing.assert_allclose(changed.waveform, -64 * plain.waveform, atol=1e-2)
    np.testing.assert_allclose(changed.beats, plain.beats, atol=1e-3)
    assert np.isfinite(apply(0 * VIEWS)).all()


def test_unknown_kernels_are_refused():
    with pytest.raises(InputError, match="kernels"):
        gated.GatedCUNet(kernels="split").init(jax.random.key(0), VIEWS)


def test_averaging_lowers_the_noise_and_keeps_an_odd_beat_apart():
    rng = np.random.default_rng(0)
    positions = 70 + np.cumsum(rng.uniform(95, 115, 18))
    starts, signs = positions.astype(int) - 16, np.where(np.arange(18) % 6 == 3, -1, 1)
    offsets = (starts[:, None] + np.arange(33) - positions[:, None]) / 2
    heart = dsp.sum_segments(signs[:, None] * np.exp(-(offsets**2) / 2) * np.cos(offsets + 1), starts, 2048)
    noise = 0.1 * rng.standard_normal(2048)
    pulses = 0.9 * beat_pulses((positions + rng.uniform(-1.5, 1.5, 18)) / FS, 2048)
    average = jax.jit(average_beats)(*np.float32([[heart + noise], [0.7 * heart], [pulses]]))[0]
    assert np.mean((average - heart) ** 2) < 0.2 * np.mean(noise**2)
    assert not jax.jit(average_beats)(*np.float32([[noise], [noise], [0 * pulses]])).any()
