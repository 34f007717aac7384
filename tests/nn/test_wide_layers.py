"""Wide layers take a faster way, which must give what the plain one gives."""

import functools

import jax
import numpy as np
import pytest

from fecg_jax import nn as cnn
from fecg_jax.nn import products


@pytest.mark.parametrize(
    ("product", "channels", "shape"),
    [
        (cnn.dense, 64, (64, 65)),
        (functools.partial(cnn.conv, kernel_dilation=2, feature_group_count=2), 128, (3, 64, 128)),
    ],
    ids=["dense", "conv"],
)
def test_three_products_give_the_values_and_gradients_of_one(product, channels, shape, monkeypatch):
    rng = np.random.default_rng(0)
    z, kernel = (np.complex64(rng.normal(size=(*size, 2)) @ [1, 1j]) for size in ((2, 5, channels), shape))

    def run():
        def both(z, kernel):
            value, pull_back = jax.vjp(product, z, kernel)
            return value, *pull_back(value)

        return jax.jit(both)(z, kernel)

    three = run()
    monkeypatch.setattr(products, "_WIDE", 1000)
    for found, expected in zip(three, run(), strict=True):
        assert 0 < abs(found - expected).max() < 1e-5 * abs(expected).max()
