"""Attention and the GRU, against Flax's real layers on stacked parts, and by their invariants."""

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from fecg_jax import InputError
from fecg_jax import nn as cnn

KEY = jax.random.key(0)


def stacked(z):
    return np.concatenate([z.real, z.imag], axis=-1)


def as_real(layer):
    """The real dense layer that does a complex one's work on stacked parts."""
    return {
        "kernel": np.concatenate([stacked(layer["kernel"]), stacked(1j * layer["kernel"])]),
        "bias": stacked(layer["bias"]),
    }


def test_masked_cross_attention_equals_flax_on_stacked_parts(normal, random_variables):
    queries, keys, values = normal(2, 5, 3), normal(2, 7, 3), normal(2, 7, 3)
    mask = normal(2, 1, 5, 7).real > -0.5
    layer = cnn.MultiHeadAttention(2, qkv_features=4, out_features=5)
    params = jax.tree.map(lambda leaf: leaf / 2, random_variables(layer, queries)["params"])

    def by_head(array, axis):
        """From channels ordered (part, head, depth) to the two axes (head, part and depth)."""
        return np.take(array, [[0, 1, 4, 5], [2, 3, 6, 7]], axis)

    real = {name: as_real(params[name]) for name in params}
    real["out"]["kernel"] = by_head(real["out"]["kernel"], 0)
    for name in ("query", "key", "value"):
        real[name] = {key: by_head(array, -1) for key, array in real[name].items()}
    flax_layer = nn.MultiHeadAttention(2, qkv_features=8, out_features=10)
    expected = jax.jit(flax_layer.apply)({"params": real}, *map(stacked, (queries, keys, values)), mask=mask)
    output = jax.jit(layer.apply)({"params": params}, queries, keys, values, mask=mask)
    assert_allclose(stacked(output), expected, atol=1e-4)


def test_self_attention_follows_a_turn_and_a_reordering_of_its_input(normal, random_variables):
    z, layer = normal(6, 4) / 4, cnn.MultiHeadDotProductAttention(2, use_bias=False)
    variables, apply = random_variables(layer, z), jax.jit(layer.apply)
    turn, order = np.complex64(np.exp(0.7j)), np.array([3, 0, 5, 1, 2, 4])
    assert_allclose(apply(variables, turn * z[order]), turn * apply(variables, z)[order], atol=1e-4)


def test_attention_drops_weights_only_in_training_and_can_show_them(normal, random_variables):
    z, plain = normal(6, 4) / 4, cnn.MultiHeadAttention(2)
    variables, dropping = random_variables(plain, z), plain.clone(dropout_rate=0.5)

    @jax.jit
    def outputs():
        kept, sown = dropping.apply(variables, z, deterministic=True, sow_weights=True, mutable=True)
        dropped = dropping.apply(variables, z, deterministic=False, rngs={"dropout": KEY})
        return plain.apply(variables, z), kept, dropped, sown["intermediates"]["attention_weights"][0]

    expected, kept, dropped, weights = outputs()
    assert_allclose(kept, expected)
    assert not np.allclose(dropped, expected, atol=0.1)
    assert_allclose(weights.sum(axis=-1), np.ones((2, 6)), atol=1e-5)


def test_attention_names_what_does_not_fit(normal):
    with pytest.raises(InputError, match="num_heads"):
        cnn.MultiHeadAttention(3).init(KEY, normal(6, 4))
    with pytest.raises(InputError, match="inputs_k"):
        cnn.MultiHeadAttention(2).init(KEY, normal(6, 4), inputs_v=normal(6, 4))


def test_the_gru_equals_flax_on_stacked_parts_with_one_gate_for_both(normal, random_variables):
    z, layer = normal(2, 6, 3), nn.RNN(cnn.GRUCell(4))
    params = jax.tree.map(lambda leaf: leaf / 2, random_variables(layer, z)["params"]["cell"])
    real = {name: jax.tree.map(lambda leaf: np.tile(leaf, 2), params[name]) for name in params}
    real |= {name: as_real(params[name]) for name in ("in", "hn")}
    expected = jax.jit(nn.RNN(nn.GRUCell(8)).apply)({"params": {"cell": real}}, stacked(z))
    assert_allclose(stacked(jax.jit(layer.apply)({"params": {"cell": params}}, z)), expected, atol=1e-5)


def test_the_gru_is_causal_bounded_and_starts_unitary(normal):
    z, layer = 1e3 * normal(1, 50, 3), nn.RNN(cnn.GRUCell(4))
    variables, apply = jax.jit(layer.init)(KEY, z), jax.jit(layer.apply)
    states, changed = apply(variables, z), apply(variables, jnp.asarray(z).at[:, 30:].multiply(-1))
    assert np.abs(stacked(states)).max() <= 1 + 1e-6
    assert np.array_equal(states[:, :30], changed[:, :30]) and not np.allclose(states, changed)
    kernel = np.asarray(variables["params"]["cell"]["hn"]["kernel"])
    assert np.abs(kernel.imag).max() > 0.1
    assert_allclose(kernel @ kernel.conj().T, np.eye(4), atol=1e-5)
