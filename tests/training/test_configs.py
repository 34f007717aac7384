"""What must hold for every file in configs/ that defines a run."""

import importlib
import re
from pathlib import Path

import chex
import jax
import numpy as np
import pytest

import configs.base
from fecg_jax import InputError
from fecg_jax.models import Estimate
from fecg_jax.models.storage import save_model
from fecg_jax.training import data, starting
from fecg_jax.training.objectives.losses import LEAD_LOSSES
from fecg_jax.training.parallel.sharding import compiler_options
from fecg_jax.training.settings import check_config
from fecg_jax.training.steps import make_steps

FILES = sorted(Path(configs.base.__file__).parent.glob("*.py"))
MODULES = [importlib.import_module(f"configs.{path.stem}") for path in FILES]
CONFIGS = {
    path.stem: m.get_config for path, m in zip(FILES, MODULES, strict=True) if hasattr(m, "get_config")
}

# A GAN's total is a contest, which need not fall.
LEARNED = {"conditional_gan": "mae", "cycle_gan": "mismatch"}


@pytest.fixture(scope="module", params=CONFIGS)
def tiny(request):
    """A tiny config, its first state, a few batches, and its step, traced once for all tests."""
    config = CONFIGS[request.param]("tiny")
    check_config(config)
    steps, options = make_steps(config), compiler_options(config)
    batches = data.validation_batches(config, range(config.batch_size))
    state = jax.jit(steps.init, compiler_options=options)(batches[0], 0)
    return config, state, batches, jax.jit(steps.update, compiler_options=options)


def test_each_tiny_config_lowers_its_loss(tiny):
    """On batches that it sees again: so short a run moves the loss less than a new batch does."""
    config, state, batches, update = tiny
    losses = []
    for step in range(20 * len(batches)):
        state, metrics = update(state, batches[step % len(batches)], 0, step, 1.0)
        losses.append(metrics[LEARNED.get(config.objective, "loss")])
    first, *_, last = np.reshape(losses, (-1, len(batches))).mean(axis=1)
    assert last < first - 0.05 * abs(first)


@pytest.mark.parametrize("size", ["", "paper"])
@pytest.mark.parametrize("name", ["r2wnet", "cunet_paper"])
def test_on_the_simulator_a_first_rough_guess_scores_better_than_silence(name, size):
    """Otherwise the output stays at its start of zero, as it does under the papers' absolute error."""
    config = CONFIGS[name](size)
    config.validation_batches = 1
    [batch] = data.validation_batches(config, range(24))

    def loss(waveform):
        estimate = Estimate(waveform, maternal_waveform=batch.maternal_waveform)
        return sum(weight * LEAD_LOSSES[term](estimate, batch) for term, weight in config.loss.items())

    assert loss(0.01 * batch.views[..., 0]) < loss(0 * batch.waveform)
    config.loss.update(mae=1.0, mse=0.0)
    assert loss(0.01 * batch.views[..., 0]) > loss(0 * batch.waveform)


def test_a_normalised_target_keeps_its_shape_and_an_empty_one_stays_empty():
    config = CONFIGS["r2wnet"]("tiny")
    config.validation_batches = 1
    [plain] = data.validation_batches(config, range(12))
    config.data.normalize_target = True
    [scaled] = data.validation_batches(config, range(12))
    share = plain.waveform.std(axis=1) / plain.views[..., 0].std(axis=1)
    assert (share == 0).any() and (share > 0.01).any()
    np.testing.assert_allclose(scaled.waveform, plain.waveform / np.maximum(share, 0.01)[:, None], rtol=1e-4)


def test_each_network_is_validated_with_beat_f1(tiny):
    config, state, batches, _ = tiny
    assert {"loss", "count/right"} < jax.eval_shape(make_steps(config).validate, state, batches[0]).keys()


def test_each_step_lowers_for_cuda_and_tpu(tiny):
    _, state, batches, update = tiny
    exported = jax.export.export(update, platforms=["cuda", "tpu"])(state, batches[0], 0, 0, 1.0)
    assert exported.platforms == ("cuda", "tpu")
    assert len(exported.out_avals) > len(jax.tree.leaves(state))


def test_the_precision_reaches_every_product_of_a_step():
    config = CONFIGS["cunet"]("tiny")
    config.update(precision="highest", validation_batches=1)
    config.optimizer.name = "muon"
    steps, [batch] = make_steps(config), data.validation_batches(config, [0])
    program = jax.jit(steps.update).lower(jax.eval_shape(steps.init, batch, 0), batch, 0, 0, 1.0).as_text()
    products = [line for line in program.splitlines() if re.search(r"\.(dot_general|convolution)", line)]
    assert products and all("HIGHEST" in line for line in products)


@pytest.mark.parametrize("name", CONFIGS)
def test_an_unknown_size_is_refused(name):
    with pytest.raises(InputError, match="no size 'tny'"):
        CONFIGS[name]("tny")


def test_a_gan_starts_from_a_generators_weights(tmp_path):
    """The model file holds no discriminator, so that one stays as it was drawn."""
    config = CONFIGS["spectrogram_gan"]("tiny")
    steps = make_steps(config)
    shapes = jax.eval_shape(steps.init, data.training_batches(config, [0])(0), 0)
    zeros, ones = (
        jax.tree.map(lambda a, n=n: np.full(a.shape, n, a.dtype), shapes.variables) for n in (0, 1)
    )
    save_model(tmp_path / "model.npz", steps.network_variables(ones), config.to_dict(), step=1)

    variables, _ = starting._take_weights(zeros, steps, tmp_path)
    chex.assert_trees_all_equal(steps.network_variables(variables), steps.network_variables(ones))
    chex.assert_trees_all_equal(variables["params"]["critic"], zeros["params"]["critic"])


def test_no_config_imports_a_package_that_the_wheel_lacks():
    for path in FILES[0].parent.rglob("*.py"):
        assert not re.search(r"^(from|import) configs", path.read_text(encoding="utf-8"), re.MULTILINE), path
