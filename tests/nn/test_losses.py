import jax
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose

from fecg_jax import InputError
from fecg_jax import nn as cnn

PREDICTIONS = np.complex64([3 + 4j, 1j, -8, 0.5, 0])
TARGETS = np.complex64([0, 1, 1, 1, 0])
BY_HAND = {
    cnn.squared_error: [25, 2, 81, 0.25, 0],
    cnn.absolute_error: [5, 2**0.5, 9, 0.5, 0],
    cnn.huber_loss: [4.5, 2**0.5 - 0.5, 8.5, 0.125, 0],
    cnn.magnitude_error: [25, 0, 49, 0.25, 0],
    cnn.phase_error: [1, 1, 2, 0, 1],
    cnn.compressed_error: [5**0.6, 2, (8**0.3 + 1) ** 2, (1 - 0.5**0.3) ** 2, 0],
}


@pytest.mark.parametrize("loss", BY_HAND)
def test_values_by_hand_hold_after_any_common_turn_and_have_finite_gradients(loss):
    evaluate = jax.jit(lambda p, t: (loss(p, t), jax.grad(lambda *pair: loss(*pair).sum(), (0, 1))(p, t)))
    for turn in np.complex64([1, np.exp(2j)]):
        values, gradients = evaluate(turn * PREDICTIONS, turn * TARGETS)
        assert values.dtype == np.float32 and np.isfinite(gradients).all()
        assert_allclose(values, BY_HAND[loss], rtol=1e-5, atol=1e-6)
    with pytest.raises(InputError, match="shape"):
        loss(PREDICTIONS[:, None], TARGETS)


def test_real_values_give_the_losses_of_optax(normal):
    p, t = normal(2, 20).real
    assert_allclose(cnn.squared_error(p, t), optax.squared_error(p, t), rtol=1e-5)
    assert_allclose(cnn.huber_loss(p, t, delta=0.7), optax.huber_loss(p, t, delta=0.7), rtol=1e-5)
