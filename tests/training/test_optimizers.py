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


def test_l2_decay_passes_through_adams_moments_and_adamws_does_not():
    options = base.defaults("decay").optimizer
    options.update(learning_rate=1.0, weight_decay=0.01)
    weights = jnp.array([3.0, -0.5])
    for name, expected in (("adam_l2", [-1, 1]), ("adam", [-0.03, 0.005])):
        options.name = name
        optimizer = make_optimizer(options)
        updates, _ = optimizer.update(0 * weights, optimizer.init(weights), weights)
        assert updates.tolist() == pytest.approx(expected, rel=1e-3)


def test_the_tenfold_schedule_drops_after_50_and_100_epochs_of_125():
    options = base.defaults("drops").optimizer
    options.update(schedule="tenfold", warmup_steps=0)
    shares = [rate_share(options, 0, epoch / 125) for epoch in (49, 50, 99, 100, 124)]
    assert shares == pytest.approx([1, 0.1, 0.1, 0.01, 0.01])
