import flax.linen as nn
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fecg_jax import nn as cnn

WINDOWS = [((2,), (2,), "VALID"), ((3, 2), (2, 1), "SAME"), ((2, 3), (3, 2), "VALID")]


def test_max_pool_keeps_the_phase_of_the_largest_and_hides_no_gap():
    z = np.array([1, -3j, 2j, -2, 1, np.nan, np.nan, 1], np.complex64)[:, None]
    assert_array_equal(cnn.max_pool(z, 2, 2)[:, 0], [-3j, 2j, np.nan, np.nan])


@pytest.mark.parametrize("window", WINDOWS)
def test_pools_agree_with_flax(window, normal):
    z = normal(2, 7, 6, 3)[(0,) * (2 - len(window[0]))]
    largest, mean = jax.jit(lambda z: (cnn.max_pool(z, *window), cnn.avg_pool(z, *window)))(z)
    assert_allclose(np.abs(largest), nn.max_pool(np.abs(z), *window), rtol=1e-6)
    assert_allclose(mean, nn.avg_pool(z.real, *window) + 1j * nn.avg_pool(z.imag, *window), atol=1e-6)


def test_average_across_the_branch_cut_points_left():
    assert_allclose(cnn.avg_pool(np.array([[-1 + 0.1j], [-1 - 0.1j]]), 2), [[-1]])


def test_upsample_repeats_each_cell(normal):
    z = normal(2, 3, 4, 2)
    assert_array_equal(cnn.upsample(z, (2, 3)), z.repeat(2, 1).repeat(3, 2))


def test_dropout_drops_both_parts_together():
    z = np.full(2000, 3 + 6j, np.complex64)
    output = np.asarray(cnn.Dropout(0.25, deterministic=False).apply({}, z, rngs=jax.random.key(0)))
    assert_allclose(np.unique(output), [0, 4 + 8j], rtol=1e-6)
    assert np.mean(output == 0) == pytest.approx(0.25, abs=0.03)
