import jax
import numpy as np
import pytest

from fecg_jax import nn as cnn

SHAPE = (3, 64, 128)


@pytest.mark.parametrize(
    ("initializer", "power"), [(cnn.glorot(), 2 / (3 * 64 + 3 * 128)), (cnn.he(), 2 / (3 * 64))]
)
def test_variance_is_shared_by_uncorrelated_parts(initializer, power):
    kernel = np.asarray(initializer(jax.random.key(0), SHAPE)).ravel()
    assert kernel.dtype == np.complex64
    np.testing.assert_allclose(np.cov(kernel.real, kernel.imag) / power, np.eye(2) / 2, atol=0.02)


@pytest.mark.parametrize("form", ["native", "split", "shared"])
def test_he_and_crelu_keep_the_power_in_every_form(form, normal):
    z = normal(64, SHAPE[1])
    layer = cnn.Conv(SHAPE[2], SHAPE[0], padding="VALID", form=form, kernel_init=cnn.he())
    output, variables = layer.init_with_output(jax.random.key(0), z)
    assert variables["params"]["kernel"].dtype == (np.float32 if form == "shared" else np.complex64)
    assert np.mean(np.abs(cnn.crelu(output)) ** 2) == pytest.approx(np.mean(np.abs(z) ** 2), rel=0.1)
