"""The pure functions of training, the same for every objective and every division of the batch."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import optax
from jaxtyping import Array
from ml_collections import ConfigDict

from fecg_jax import models
from fecg_jax.models.batch_norm import batch_axis
from fecg_jax.training.beat_counts import count_beats
from fecg_jax.training.data import Batch
from fecg_jax.training.objectives import OBJECTIVES
from fecg_jax.training.objectives.plugin import Metrics, Variables
from fecg_jax.training.optimizers import clip_weight, make_optimizer

_INIT, _TRAINING, _VALIDATION = range(3)

PRECISIONS = ("default", "high", "highest")  # of matrix products, as in `jax.lax.Precision`


class State(NamedTuple):
    """All the arrays that training changes."""

    variables: Variables
    optimizer: optax.OptState


@dataclasses.dataclass(frozen=True)
class Steps:
    """A config's functions, not yet compiled. The seed is an argument, so all seeds share a program.

    Attributes:
        init: (batch, seed) -> state.
        update: (state, batch, seed, step, share of the peak learning rate) -> (state, metrics).
        validate: (state, batch) -> metrics, with the counts that beat F1 is made from.
        network_variables: Picks the variables that extraction needs.
    """

    init: Callable[[Batch, Any], State]
    update: Callable[[State, Batch, Any, Any, Any], tuple[State, Metrics]]
    validate: Callable[[State, Batch], Metrics]
    network_variables: Callable[[Variables], Variables]


def make_steps(config: ConfigDict) -> Steps:
    """Returns the pure functions that initialise, update and validate a config's network."""
    objective = OBJECTIVES[config.objective](config)
    network, optimizer = models.build(config.model.to_dict()), make_optimizer(config.optimizer)

    def init(batch: Batch, seed: Array) -> State:
        variables = objective.init(_key(seed, _INIT), batch)
        return State(variables, optimizer.init(variables["params"]))

    def update(state: State, batch: Batch, seed: Array, step: Array, rate: Array) -> tuple[State, Metrics]:
        key = jax.random.fold_in(_key(seed, _TRAINING), step)

        def loss(params: Variables) -> tuple[Array, tuple[Metrics, Variables]]:
            metrics, changed = objective.loss({**state.variables, "params": params}, batch, key, True)
            return metrics["loss"], (metrics, changed)

        params = state.variables["params"]
        gradients, (metrics, changed) = jax.grad(loss, has_aux=True)(params)
        gradients, metrics = _mean_over_devices((gradients, metrics))
        updates, optimizer_state = optimizer.update(gradients, state.optimizer, params)
        params = optax.apply_updates(params, optax.tree.scale(rate, updates))
        if config.optimizer.clip_weights:
            params = jax.tree.map(lambda weight: clip_weight(weight, config.optimizer.clip_weights), params)
        state = State({**state.variables, **changed, "params": params}, optimizer_state)
        return state, {**metrics, "gradient_norm": optax.tree.norm(gradients)}

    def validate(state: State, batch: Batch) -> Metrics:
        metrics = objective.loss(state.variables, batch, _key(0, _VALIDATION), False)[0]
        variables, rngs = objective.network_variables(state.variables), {"dropout": _key(0, _VALIDATION)}
        output: Any = network.apply(variables, batch.views, False, rngs=rngs, mutable=["batch_stats"])[0]
        return _mean_over_devices(metrics | count_beats(output, batch.beats))

    precision = config.get("precision", "default")
    return Steps(init, _at(precision, update), _at(precision, validate), objective.network_variables)


def _at(precision: str, function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, traced with this precision. The default leaves the choice to JAX's own setting."""

    @functools.wraps(function)
    def precise(*arguments: Any) -> Any:
        with jax.default_matmul_precision(precision):
            return function(*arguments)

    return function if precision == "default" else precise


def _key(seed: Array | int, purpose: int) -> Array:
    return jax.random.fold_in(jax.random.key(seed), purpose)


def _mean_over_devices(tree: Any) -> Any:
    """Where the function sees the whole batch, a mean over it already spans the devices."""
    axis = batch_axis()
    return jax.lax.pmean(tree, axis) if axis else tree
