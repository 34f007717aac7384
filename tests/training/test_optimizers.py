import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

from configs import base
from fecg_jax.training.optimizers import OPTIMIZERS, clip_weight, make_optimizer, rate_share


@pytest.mark.parametrize("name", OPTIMIZERS)
def test_each_optimiser_reaches_a_complex_minimum_and_lowers_for_cuda_and_tpu(name):
    options = base.defaults("").optimizer
    options.update(name=name, learning_rate=0.2)
    optimizer, rng = make_optimizer(options), np.random.default_rng(0)
    shapes = {"kernel": (3, 2, 4), "bias": (4,)}
    best = {key: rng.normal(size=shape) + 1j * rng.normal(size=shape) for key, shape in shapes.items()}

    def distance(params):
        return optax.tree.norm(optax.tree.sub(params, best), squared=True)

    def step(carry, rate):
        params, state = carry
        updates, state = optimizer.update(jax.grad(distance)(params), state, params)
        return (optax.apply_updates(params, optax.tree.scale(rate, updates)), state), None

    @jax.jit
    def descend(params):
        return distance(jax.lax.scan(step, (params, optimizer.init(params)), jnp.linspace(1, 0, 300))[0][0])

    start = {key: np.zeros(shape, np.complex64) for key, shape in shapes.items()}
    assert descend(start) < 1e-3
    assert jax.export.export(descend, platforms=["cuda", "tpu"])(start).platforms == ("cuda", "tpu")


def test_the_rate_warms_up_and_then_follows_the_schedule():
    options = base.defaults("").optimizer
    assert [rate_share(options, step, step / 1000) for step in (0, 24, 500, 999)] == pytest.approx(
        [0.02, 0.5, 0.5, 0.001]
    )
    options.update(schedule="constant", warmup_steps=0)
    assert rate_share(options, 0, 0) == rate_share(options, 999, 0.999) == 1


def test_each_part_of_a_weight_is_clipped():
    np.testing.assert_array_equal(clip_weight(jnp.array([3 + 0.5j, -0.5 - 2j]), 1), [1 + 0.5j, -0.5 - 1j])
