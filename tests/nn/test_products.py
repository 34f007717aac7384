import functools

import flax.linen as nn
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from fecg_jax import InputError
from fecg_jax import nn as cnn

close = functools.partial(assert_allclose, rtol=1e-4, atol=1e-4)


def four_products(real_product, z, kernel, form="native"):
    xa, xb, ya, yb = (
        np.asarray(real_product(part, weights))
        for part in (z.real, z.imag)
        for weights in (kernel.real, kernel.imag)
    )
    return {"native": xa - yb + 1j * (xb + ya), "split": xa + 1j * yb, "shared": xa + 1j * ya}[form]


def with_kernel(flax_layer):
    return jax.jit(lambda x, kernel: flax_layer.apply({"params": {"kernel": kernel}}, x))


def run(layer, variables, z):
    """The layer's output less its bias, and its kernel."""
    params = variables["params"]
    return np.asarray(jax.jit(layer.apply)(variables, z)) - params["bias"], params["kernel"]


def test_convolution_worked_by_hand():
    z = np.array([1, 1j, 2 - 1j])[:, None]
    kernel = np.array([1j, 2 + 1j])[:, None, None]
    close(cnn.conv(z, kernel, padding="VALID")[:, 0], [-1 + 3j, 4])


@pytest.mark.parametrize("form", ["native", "split", "shared"])
def test_dense_equals_real_products(form, normal, random_variables):
    z, layer = normal(2, 3, 4), cnn.Dense(5, form=form)
    output, kernel = run(layer, random_variables(layer, z), z)
    close(output, four_products(np.matmul, z, kernel, form))


@pytest.mark.parametrize(
    ("shape", "form", "options"),
    [
        ((2, 11, 4), "native", {"kernel_size": (3,), "kernel_dilation": 2}),
        ((11, 4), "native", {"kernel_size": 4, "strides": 2, "feature_group_count": 2}),
        ((2, 3, 11, 6), "native", {"kernel_size": (3,), "padding": "CAUSAL", "feature_group_count": 6}),
        ((2, 11, 6), "split", {"kernel_size": (3,), "padding": [(2, 0)], "feature_group_count": 3}),
        ((2, 9, 8, 4), "native", {"kernel_size": (3, 2), "strides": (2, 1), "kernel_dilation": (1, 3)}),
        ((2, 9, 8, 4), "shared", {"kernel_size": (2, 3), "padding": "VALID", "feature_group_count": 2}),
        ((2, 9, 8, 4), "split", {"kernel_size": (3, 3), "padding": 2}),
    ],
)
def test_conv_equals_real_flax_convolutions(shape, form, options, normal, random_variables):
    z, layer = normal(*shape), cnn.Conv(6, form=form, **options)
    output, kernel = run(layer, random_variables(layer, z), z)
    close(output, four_products(with_kernel(nn.Conv(6, use_bias=False, **options)), z, kernel, form))


@pytest.mark.parametrize(
    ("shape", "form", "groups", "options"),
    [
        ((2, 7, 4), "native", 1, {"kernel_size": (4,), "strides": (2,)}),
        ((2, 7, 4), "native", 2, {"kernel_size": (3,), "strides": (2,), "kernel_dilation": (2,)}),
        ((2, 7, 4), "split", 1, {"kernel_size": (2,), "strides": (4,)}),
        ((2, 7, 4), "shared", 1, {"kernel_size": (2,), "strides": (3,), "padding": "VALID"}),
        ((2, 5, 4, 4), "native", 2, {"kernel_size": (3, 2), "strides": (2, 3), "kernel_dilation": (1, 2)}),
        ((2, 5, 4, 4), "native", 1, {"kernel_size": (3, 3), "strides": (2, 1), "padding": "VALID"}),
        ((2, 5, 4, 4), "native", 1, {"kernel_size": (4, 3), "strides": (1, 2), "padding": "CIRCULAR"}),
        ((2, 2, 4), "native", 2, {"kernel_size": (4,), "kernel_dilation": (3,), "padding": "CIRCULAR"}),
    ],
)
def test_conv_transpose_equals_real_flax_convolutions(shape, form, groups, options, normal, random_variables):
    z, layer = normal(*shape), cnn.ConvTranspose(6, form=form, feature_group_count=groups, **options)
    output, kernel = run(layer, random_variables(layer, z), z)
    product = with_kernel(nn.ConvTranspose(6 // groups, use_bias=False, **options))
    each_group = zip(np.split(z, groups, -1), np.split(kernel, groups, -1), strict=True)
    close(output, np.concatenate([four_products(product, *pair, form) for pair in each_group], -1))


@pytest.mark.parametrize("padding", ["CIRCULAR", "REFLECT"])
def test_padding_from_the_signal_equals_that_of_flax(padding, normal, random_variables):
    options = {"kernel_size": (4, 3), "strides": (2, 1), "kernel_dilation": (1, 2), "padding": padding}
    z, layer = normal(2, 7, 5, 3), cnn.Conv(2, **options)
    output, kernel = run(layer, random_variables(layer, z), z)
    close(output, four_products(with_kernel(nn.Conv(2, use_bias=False, **options)), z, kernel, "native"))


@pytest.mark.parametrize("convolve", [cnn.conv, cnn.conv_transpose])
def test_a_circular_convolution_follows_a_circular_shift(convolve, normal):
    z, kernel = normal(9, 2), normal(4, 2, 3)
    straight, shifted = convolve(np.stack([z, np.roll(z, 5, axis=0)]), kernel, padding="CIRCULAR")
    close(shifted, np.roll(straight, 5, axis=0))


def test_causal_transposed_convolution_answers_after_the_impulse():
    impulse = np.array([0, 1j, 0])[:, None]
    kernel = np.array([3.0, 2, 1])[:, None, None]
    close(cnn.conv_transpose(impulse, kernel, strides=2, padding="CAUSAL")[:, 0], [0, 0, 1j, 2j, 3j, 0])


@pytest.mark.parametrize("dtype", ["float32", "bfloat16", "int32"])
def test_real_input_meets_the_whole_complex_kernel(dtype, normal):
    kernel = normal(2, 3)
    close(cnn.dense(jax.numpy.eye(2, dtype=dtype), kernel), kernel)


@pytest.mark.parametrize(
    ("layer", "cause"),
    [
        (cnn.Dense(2, form="polar"), "Unknown form"),
        (cnn.Conv(4, (3,), feature_group_count=3), "feature_group_count"),
        (cnn.Conv(4, (3,), strides=(1, 1)), "strides"),
        (cnn.Conv(4, (3,), kernel_dilation=0), "kernel_dilation"),
        (cnn.Conv(4, (3,), padding="WRAP"), "padding"),
        (cnn.ConvTranspose(4, (3,), padding="REFLECT"), "padding"),
        (cnn.ConvTranspose(4, (3, 3)), "2 spatial axes"),
    ],
)
def test_bad_option_is_named(layer, cause, normal):
    with pytest.raises(InputError, match=cause):
        jax.eval_shape(layer.init, jax.random.key(0), normal(8, 4))


def test_unfit_kernel_is_refused(normal):
    with pytest.raises(InputError, match="does not fit"):
        cnn.dense(normal(4), normal(3, 2))
    with pytest.raises(InputError, match="real kernel"):
        cnn.dense(normal(3), normal(3, 2), form="shared")
