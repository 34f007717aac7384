import flax.linen as nn
import hypothesis
import hypothesis.strategies as st
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from fecg_jax import InputError
from fecg_jax import nn as cnn

POINTS = np.array([3 + 4j, -3 + 4j, 4 - 3j, -0.3j, 0], np.complex64)
BY_HAND = {
    "crelu": [3 + 4j, 4j, 4, 0, 0],
    "georgiou": POINTS / [6, 6, 6, 1.3, 1],
    "group_sort": [3 + 4j, -3 + 4j, -3 + 4j, -0.3, 0],
    "modrelu": POINTS * [0.9, 0.9, 0.9, 0, 0],
    "zrelu": [3 + 4j, 0, 0, 0, 0],
    "cardioid": POINTS * [0.8, 0.2, 0.9, 0.5, 0],
    "cgelu": [2.996363 + 3.99993j, -0.003637 + 3.99993j, 3.99993 - 0.003637j, -0.114629j, 0],
    "cprelu": [3 + 4j, -0.03 + 4j, 4 - 0.03j, -0.003j, 0],
    "ctanh": np.tanh(POINTS.real) + 1j * np.tanh(POINTS.imag),
}


@pytest.mark.parametrize("name", cnn.ACTIVATIONS)
def test_values_worked_by_hand(name):
    assert_allclose(cnn.ACTIVATIONS[name](POINTS), BY_HAND[name], atol=1e-6)


@pytest.mark.parametrize("name", cnn.ACTIVATIONS)
def test_gradient_is_finite_from_tiny_to_large(name):
    z = np.complex64(1 + 0.5j) * np.logspace(-30, 15, 46, dtype=np.float32)
    assert np.isfinite(jax.jit(jax.grad(lambda z: cnn.ACTIVATIONS[name](z).real.sum()))(z)).all()


@hypothesis.given(st.lists(st.floats(-1e4, 1e4, width=32), min_size=3, max_size=3))
def test_mixture_is_convex_for_any_logits(logits):
    params = {"logits": jnp.array(logits)}
    (weights,) = cnn.mixture_weights(params).values()
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1, abs=1e-6)
    mixed = cnn.ActivationMixture(["crelu", "cardioid", lambda z: 1j * z]).apply({"params": params}, POINTS)
    assert_allclose(
        mixed, np.asarray(weights) @ [BY_HAND["crelu"], BY_HAND["cardioid"], 1j * POINTS], atol=1e-5
    )


def test_mixture_of_one_is_that_activation():
    output, _ = cnn.ActivationMixture(["zrelu"]).init_with_output(jax.random.key(0), POINTS)
    assert_allclose(output, BY_HAND["zrelu"])


@pytest.mark.parametrize("entry", ["modrelu", cnn.ModReLU()])
def test_mixture_learns_the_bias_of_modrelu(entry):
    layer = cnn.ActivationMixture([entry])
    params = layer.init(jax.random.key(0), POINTS)["params"]
    (name,) = set(params) - {"logits"}
    params[name]["bias"] = np.array([-1, -6, 5, 0, 0], np.float32)
    assert_allclose(layer.apply({"params": params}, POINTS), POINTS * [0.8, 0, 2, 1, 0], atol=1e-6)


def test_weights_are_found_in_every_layer():
    params = {
        "down": {"mix": {"logits": jnp.log(jnp.array([1.0, 3.0]))}},
        "up": {"logits": jnp.zeros(1)},
        "logits": {"kernel": jnp.ones((2, 2))},
    }
    weights = cnn.mixture_weights(params)
    assert set(weights) == {"down/mix", "up"}
    assert_allclose(weights["down/mix"], [0.25, 0.75], rtol=1e-6)


@pytest.mark.parametrize(("activations", "cause"), [([], "list"), ("crelu", "list"), (["relu"], "cardioid")])
def test_bad_list_names_the_way_out(activations, cause):
    with pytest.raises(InputError, match=cause):
        cnn.ActivationMixture(activations).init(jax.random.key(0), POINTS)


def test_cprelu_is_the_prelu_of_flax_on_each_part():
    variables = {"params": {"negative_slope": jnp.float32(0.3)}}
    re, im = (nn.PReLU().apply(variables, part) for part in (POINTS.real, POINTS.imag))
    assert_allclose(cnn.CPReLU().apply(variables, POINTS), re + 1j * im)
    assert_allclose(
        cnn.ActivationMixture(["cprelu"]).init(jax.random.key(0), POINTS)["params"]["CPReLU_0"][
            "negative_slope"
        ],
        0.01,
    )
