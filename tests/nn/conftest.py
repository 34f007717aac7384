import jax
import numpy as np
import pytest


@pytest.fixture(autouse=True)
def strict_rank_promotion():
    with jax.numpy_rank_promotion("raise"):
        yield


@pytest.fixture
def normal():
    """Draws seeded complex64 arrays whose parts are standard normal."""
    rng = np.random.default_rng(0)
    return lambda *shape: (rng.normal(size=shape) + 1j * rng.normal(size=shape)).astype(np.complex64)


@pytest.fixture
def random_variables(normal):
    """Fills a layer's variables with noise, so that no zero bias or unit gain hides a fault."""

    def draw(leaf):
        values = normal(*leaf.shape)
        return values if leaf.dtype == np.complex64 else values.real

    return lambda layer, z: jax.tree.map(draw, jax.eval_shape(layer.init, jax.random.key(0), z))
