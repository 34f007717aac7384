"""The state that a run starts from: fresh, another run's weights, or its own checkpoint."""

import dataclasses
from pathlib import Path

import jax
from flax import traverse_util
from ml_collections import ConfigDict

from fecg_jax.errors import InputError
from fecg_jax.extraction.methods import Detector, default_classifiers, load_method
from fecg_jax.models import load_model, weights
from fecg_jax.models.classifiers import classifiers_beside, save_classifiers
from fecg_jax.models.storage import MODEL_FILE
from fecg_jax.training import data
from fecg_jax.training.objectives.plugin import Variables
from fecg_jax.training.parallel.sharding import compiler_options
from fecg_jax.training.steps import State, Steps
from fecg_jax.training.storage import checkpoints
from fecg_jax.training.storage.checkpoints import Checkpoint
from fecg_jax.training.storage.validations import BEST_MODEL_FILE


def first_state(
    config: ConfigDict, steps: Steps, resumed: Checkpoint | None, corpus: data.Corpus
) -> tuple[State, tuple[str, ...]]:
    """The state as host arrays, and the real records that it will have learned from."""
    example = data.training_batches(config, [0], corpus=corpus)(0)
    learned: tuple[str, ...] = ()
    if resumed:
        shapes = jax.eval_shape(steps.init, example, config.seed)
        if _shapes(shapes) != _shapes(resumed.state):
            raise InputError("The network's code has changed since this run began. Choose another workdir.")
        state = jax.tree.unflatten(jax.tree.structure(shapes), jax.tree.leaves(resumed.state))
        learned = resumed.fitted_on
    else:
        init = jax.jit(steps.init, compiler_options=compiler_options(config))
        state = jax.device_get(init(example, config.seed))
        if config.init_from:
            variables, learned = _take_weights(state.variables, steps, weights.locate(config.init_from))
            state = state._replace(variables=variables)
    return state, tuple(dict.fromkeys([*learned, *corpus.fitted_on]))


def inherit_classifiers(config: ConfigDict, workdir: Path) -> None:
    """Gives a new run the classifiers of the model that it starts from, unless they are the default ones."""
    if not config.init_from:
        return
    try:
        detector = load_method(config.init_from).separate
    except InputError:  # A workdir may have a checkpoint to start from, but no model file.
        return
    if isinstance(detector, Detector) and detector.model.classifiers.sha256 != default_classifiers().sha256:
        untied = dataclasses.replace(detector.model.classifiers, network_sha256="")
        for name in (MODEL_FILE, BEST_MODEL_FILE):
            save_classifiers(classifiers_beside(workdir / name), untied)


def _take_weights(fresh: Variables, steps: Steps, source: Path) -> tuple[Variables, tuple[str, ...]]:
    """All the variables of a checkpoint that fits, a GAN's critics included; else only the network's."""
    checkpoint = checkpoints.load_newest(source)
    if checkpoint and _layout(checkpoint.state.variables) == _layout(fresh):
        return checkpoint.state.variables, checkpoint.fitted_on

    model = load_model(source)
    wanted, given = _layout(steps.network_variables(fresh)), _layout(model.variables)
    if misfits := sorted(name for name in wanted | given if wanted.get(name) != given.get(name)):
        name = misfits[0]
        raise InputError(
            f"The weights of {source} do not fit this model: {name} is {given.get(name, 'absent')} there and "
            f"{wanted.get(name, 'absent')} here. Give both runs the same `model` section."
        )
    # Picking from a tree of positions tells where the network's variables lie among the objective's.
    leaves, structure = jax.tree.flatten(fresh)
    positions = steps.network_variables(jax.tree.unflatten(structure, range(len(leaves))))
    for position, array in zip(jax.tree.leaves(positions), jax.tree.leaves(model.variables), strict=True):
        leaves[position] = array
    return jax.tree.unflatten(structure, leaves), model.fitted_on


def _layout(variables: Variables) -> dict[str, str]:
    arrays = traverse_util.flatten_dict(variables, sep="/")
    return {name: f"{array.dtype}{list(array.shape)}" for name, array in arrays.items()}


def _shapes(state: State) -> list[tuple[int, ...]]:
    return [leaf.shape for leaf in jax.tree.leaves(state)]
