import flax.linen as nn
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from fecg_jax import nn as cnn

LAYER = cnn.BatchNorm(momentum=0.0)


@jax.jit
def train(z):
    return LAYER.apply(LAYER.init(jax.random.key(0), z, False), z, False, mutable="batch_stats")


@pytest.fixture
def skewed(normal):
    """Channels with their own offset and size, and correlated parts."""
    z = normal(4, 50, 3)
    return ((z + 1.5j * z.real) * [1, 10j, 0.3] + [300, -2j, 0]).astype(np.complex64)


def test_batch_norm_whitens_each_channel(skewed):
    output, _ = train(skewed)
    for channel in np.asarray(output).reshape(-1, 3).T:
        assert abs(channel.mean()) < 1e-3
        assert_allclose(np.cov(channel.real, channel.imag, bias=True), np.eye(2) / 2, atol=2e-3)


def test_stored_statistics_give_one_example_its_training_output(skewed):
    output, statistics = train(skewed)
    variables = LAYER.init(jax.random.key(0), skewed, True) | statistics
    # Three positions and three channels: statistics on the wrong axis would still broadcast.
    assert_allclose(
        jax.jit(LAYER.apply, static_argnums=2)(variables, skewed[0, :3], True), output[0, :3], atol=1e-4
    )


def test_statistics_move_by_the_momentum(skewed):
    layer = cnn.BatchNorm(False, momentum=0.9)
    step = jax.jit(lambda z: layer.apply(layer.init(jax.random.key(0), z), z, mutable="batch_stats"))
    stored = step(skewed)[1]["batch_stats"]
    assert_allclose(stored["mean"], 0.1 * skewed.mean((0, 1)), rtol=1e-4)
    assert_allclose(stored["covariance"][1, 1], 0.9 * 0.5 + 0.1 * skewed.imag.var((0, 1)), rtol=1e-4)


def test_shards_share_their_statistics(skewed):
    layer = cnn.BatchNorm(False, axis_name="shards")
    variables = LAYER.init(jax.random.key(0), skewed, True)
    sharded = jax.vmap(lambda z: layer.apply(variables, z, mutable="batch_stats")[0], axis_name="shards")
    assert_allclose(jax.jit(sharded)(skewed), train(skewed)[0], atol=1e-3)


def test_proportional_parts_stay_finite(skewed):
    for turn in np.exp(1j * np.linspace(0, 3, 12)):
        assert np.isfinite(train((1e3 * turn * skewed.real).astype(np.complex64))[0]).all()


@pytest.mark.parametrize("axes", [-1, (1, 2)])
def test_rms_norm_divides_by_the_rms_over_its_axes(axes, skewed, random_variables):
    layer = cnn.RMSNorm(reduction_axes=axes)
    variables = random_variables(layer, skewed)
    rms = np.sqrt(np.mean(np.abs(skewed) ** 2, axes, keepdims=True))
    expected = skewed / rms * variables["params"]["scale"]
    assert_allclose(jax.jit(layer.apply)(variables, skewed), expected, rtol=1e-4)


@pytest.mark.parametrize("axes", [-1, (1, 2)])
def test_layer_norm_equals_flax_on_centred_parts(axes, skewed, random_variables):
    layer = cnn.LayerNorm(reduction_axes=axes, feature_axes=axes)
    variables = random_variables(layer, skewed)
    gain, bias = (variables["params"][name] for name in ("scale", "bias"))
    centred = skewed - skewed.mean(axes, keepdims=True)
    real = nn.LayerNorm(use_scale=False, use_bias=False, reduction_axes=(0, *(np.ravel(axes) % 3 + 1)))
    re, im = np.asarray(real.apply({}, np.stack([centred.real, centred.imag]))) / np.sqrt(2)
    assert_allclose(jax.jit(layer.apply)(variables, skewed), (re + 1j * im) * gain + bias, atol=1e-4)


def test_layer_norm_ignores_an_offset_and_a_gain_and_follows_a_turn(normal, random_variables):
    z, layer = normal(5, 8), cnn.LayerNorm(use_bias=False)
    variables, apply = random_variables(layer, z), jax.jit(layer.apply)
    assert_allclose(apply(variables, (3 + 4j) * z + 2j), (0.6 + 0.8j) * apply(variables, z), atol=1e-4)
