"""`dtype`, `param_dtype` and `precision`, in every layer that takes them."""

import functools

import flax.linen as nn
import jax
import numpy as np
import pytest

from fecg_jax import InputError
from fecg_jax import nn as cnn

Z = np.ones((2, 4, 64), np.complex64)
PRODUCTS = {
    "dense": functools.partial(cnn.Dense, 2, form="shared"),
    "wide dense": functools.partial(cnn.Dense, 64),
    "conv": functools.partial(cnn.Conv, 2, 3),
    "conv_transpose": functools.partial(cnn.ConvTranspose, 2, 3),
    "attention": functools.partial(cnn.MultiHeadAttention, 2),
    "gru": lambda **options: nn.RNN(cnn.GRUCell(2, **options)),
}
LAYERS = PRODUCTS | {
    "phase": cnn.DiagonalPhase,
    "mixture": functools.partial(cnn.ActivationMixture, ("modrelu", "cprelu", "georgiou")),
    "layer_norm": cnn.LayerNorm,
    "rms_norm": cnn.RMSNorm,
    "batch_norm": functools.partial(cnn.BatchNorm, True),
}


@pytest.mark.parametrize("name", LAYERS)
def test_parameters_and_outputs_have_the_precision_asked_for(name):
    def bits(z, **options):
        output, variables = jax.eval_shape(LAYERS[name](**options).init_with_output, jax.random.key(0), z)
        assert output.dtype.kind == "c"
        return np.finfo(output.dtype).bits, {np.finfo(leaf.dtype).bits for leaf in jax.tree.leaves(variables)}

    with jax.enable_x64():
        assert bits(Z) == (32, {32})
        assert bits(Z, param_dtype=np.complex128) == (64, {64})
        assert bits(Z.astype(complex), param_dtype=np.float64, dtype=np.complex64) == (32, {64})
    for option in ("dtype", "param_dtype"):
        with pytest.raises(InputError, match="bfloat16"):
            bits(Z, **{option: "bfloat16"})


@pytest.mark.parametrize("name", PRODUCTS)
def test_precision_reaches_every_product(name):
    layer = PRODUCTS[name](precision="highest")
    program = jax.jit(layer.apply).lower(jax.eval_shape(layer.init, jax.random.key(0), Z), Z).as_text()
    products = [line for line in program.splitlines() if "dot_general" in line or ".convolution" in line]
    assert products and all("HIGHEST" in line for line in products)


def test_double_precision_is_kept_through_a_layer():
    z = np.exp(1j * np.arange(12.0)).reshape(3, 4)
    with jax.enable_x64():
        layer = cnn.Dense(2, param_dtype=np.complex128)
        output, variables = jax.device_get(jax.jit(layer.init_with_output)(jax.random.key(0), z))
    np.testing.assert_allclose(output, z @ variables["params"]["kernel"], atol=1e-14)
