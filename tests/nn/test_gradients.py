import subprocess
import sys

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

from fecg_jax import nn as cnn

SHAPE = (2, 6, 4, 4)
LAYERS = {
    "dense": cnn.Dense(6, form="split"),
    "conv": cnn.Conv(4, (3,), strides=2, kernel_dilation=2, feature_group_count=2),
    "conv_transpose": cnn.ConvTranspose(2, (3, 2), strides=(2, 1), form="shared"),
    "phase": cnn.DiagonalPhase(),
    "mixture": cnn.ActivationMixture(tuple(cnn.ACTIVATIONS)),
    "batch_norm": cnn.BatchNorm(False),
    "rms_norm": cnn.RMSNorm(),
    "layer_norm": cnn.LayerNorm(),
    "attention": cnn.MultiHeadAttention(2),
    # As in Flax, the first state must be as wide as the inputs, which one test makes complex128.
    "gru": nn.RNN(cnn.GRUCell(4, carry_init=lambda key, shape, _: jnp.zeros(shape, complex))),
    "pools": nn.Sequential(
        [lambda z: cnn.max_pool(z, (2, 2), 2), lambda z: cnn.upsample(z, 2), lambda z: cnn.avg_pool(z, 3)]
    ),
}


def loss_of(layer, variables):
    def loss(params, z):
        output, _ = layer.apply(variables | {"params": params}, z, mutable="batch_stats")
        probe = np.exp(1j * np.arange(output.size)).reshape(output.shape)
        return jnp.sum(output * probe).real

    return loss


@pytest.mark.parametrize("name", LAYERS)
def test_gradient_equals_finite_differences(name, normal, random_variables):
    def draw():
        return random_variables(LAYERS[name], normal(*SHAPE)).get("params", {}), normal(*SHAPE)

    variables, point, direction = random_variables(LAYERS[name], normal(*SHAPE)), draw(), draw()
    step = 1e-6
    with jax.enable_x64():
        evaluate = jax.jit(jax.value_and_grad(loss_of(LAYERS[name], variables), argnums=(0, 1)))

        def at(distance):
            return evaluate(*jax.tree.map(lambda p, d: p + np.float64(distance) * d, point, direction))

        difference = float(at(step)[0] - at(-step)[0]) / (2 * step)
        ascent, _ = cnn.conjugate_gradients().update(at(0)[1], optax.EmptyState())
    slope = sum(jax.tree.leaves(jax.tree.map(lambda g, d: np.vdot(g, d).real, ascent, direction)))
    assert slope == pytest.approx(difference, rel=1e-5)


@pytest.mark.parametrize("name", LAYERS)
def test_gradient_is_finite_on_silence(name, random_variables):
    silence = np.zeros(SHAPE, np.complex64)
    variables = random_variables(LAYERS[name], silence)
    evaluate = jax.jit(jax.value_and_grad(loss_of(LAYERS[name], variables), argnums=(0, 1)))
    assert all(
        np.isfinite(leaf).all() for leaf in jax.tree.leaves(evaluate(variables.get("params", {}), silence))
    )


def test_forward_mode_agrees_with_reverse_mode(normal, random_variables):
    z, direction, layer = normal(3, 4), normal(3, 4), cnn.ActivationMixture()
    params = random_variables(layer, z)["params"]

    def loss(z):
        return loss_of(layer, {})(params, z)

    forward, gradient = jax.jit(lambda z: (jax.jvp(loss, (z,), (direction,))[1], jax.grad(loss)(z)))(z)
    assert forward == pytest.approx(np.sum(np.asarray(gradient) * direction).real, rel=1e-4)


def test_adam_reaches_a_complex_minimum_only_with_conjugation(normal, random_variables):
    z, layer = normal(32, 3), cnn.Dense(2)
    start, truth = random_variables(layer, z), random_variables(layer, z)

    def loss(variables):
        return jnp.mean(jnp.abs(layer.apply(variables, z) - layer.apply(truth, z)) ** 2)

    def final_error(optimizer):
        def step(_, carry):
            variables, state = carry
            updates, state = optimizer.update(jax.grad(loss)(variables), state)
            return optax.apply_updates(variables, updates), state

        fitted, _ = jax.lax.fori_loop(0, 300, step, (start, optimizer.init(start)))
        return max(jax.tree.leaves(jax.tree.map(lambda a, b: np.abs(np.asarray(a) - b).max(), fitted, truth)))

    assert final_error(optax.chain(cnn.conjugate_gradients(), optax.adam(0.1))) < 1e-3
    assert final_error(optax.adam(0.1)) > 1


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_a_training_step_lowers_for_accelerators(platform, normal, random_variables):
    z, net = normal(*SHAPE), nn.Sequential(list(LAYERS.values()))
    variables = random_variables(net, z)
    step = jax.jit(jax.grad(loss_of(net, variables)))
    exported = jax.export.export(step, platforms=[platform])(variables["params"], z)
    assert "stablehlo.convolution" in exported.mlir_module()


def test_the_layers_import_without_optax():
    script = "import sys, fecg_jax.nn; sys.exit('optax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
