import jax
import numpy as np
import pytest

from fecg_jax import InputError
from fecg_jax import nn as cnn


def test_each_example_loses_its_own_whole_channels_and_the_rest_keep_their_phase(normal):
    z, layer = normal(40, 3, 2, 50), cnn.ChannelDropout(0.25)
    gains = (
        np.asarray(jax.jit(lambda key: layer.apply({}, z, False, rngs={"dropout": key}))(jax.random.key(0)))
        / z
    )
    kept = abs(gains[:, :1, :1]) > 0
    np.testing.assert_allclose(gains, np.broadcast_to(kept / 0.75, z.shape), atol=1e-5)
    assert kept.mean() == pytest.approx(0.75, abs=0.03) and (kept[0] != kept[1]).any()
    assert np.array_equal(layer.apply({}, z, True), z)


def test_a_rate_must_be_a_share(normal):
    with pytest.raises(InputError, match="rate"):
        cnn.ChannelDropout(20, False).apply({}, normal(2, 3))
