"""What a network is trained towards. An objective is a plug-in of the one training loop."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import optax
from jaxtyping import Array
from ml_collections import ConfigDict

from fecg_jax import models
from fecg_jax.errors import InputError
from fecg_jax.preparation.views import RESIDUAL
from fecg_jax.training.examples import Examples

Variables = dict[str, Any]
Metrics = dict[str, Array]


@dataclasses.dataclass(frozen=True)
class Objective:
    """Pure functions over Flax variables: "params", and any other collections.

    Attributes:
        init: (key, batch) -> variables.
        loss: (variables, batch, key, train) -> (metrics, the collections that changed). The metric
            "loss" is minimised. Each metric is a mean over the batch's rows.
        network_variables: Picks the variables that extraction needs.
    """

    init: Callable[[Array, Examples], Variables]
    loss: Callable[[Variables, Examples, Array, bool], tuple[Metrics, Variables]]
    network_variables: Callable[[Variables], Variables] = lambda variables: variables


def supervised(config: ConfigDict) -> Objective:
    """The weighted sum of the terms in `config.loss`, between a prediction and its targets."""
    network = models.build(config.model.to_dict())
    if unknown := config.loss.keys() - LOSSES.keys():
        raise InputError(f"Unknown loss {', '.join(sorted(unknown))}. These are known: {', '.join(LOSSES)}.")

    def loss(variables: Variables, batch: Examples, key: Array, train: bool) -> tuple[Metrics, Variables]:
        prediction, changed = network.apply(
            variables, batch.views, train, rngs={"dropout": key}, mutable=["batch_stats"]
        )
        terms = {name: LOSSES[name](prediction, batch) for name in config.loss}
        return {"loss": sum(config.loss[name] * term for name, term in terms.items()), **terms}, changed

    return Objective(lambda key, batch: dict(network.init(key, batch.views)), loss)


def _error_db(prediction: models.Prediction, batch: Examples) -> Array:
    """The waveform's error over the residual's power. The floor keeps easy windows from taking over."""
    error, target, residual = (
        jnp.mean(x**2, axis=-1)
        for x in (prediction.waveform - batch.waveform, batch.waveform, batch.views[..., RESIDUAL])
    )
    return jnp.mean(10 * jnp.log10((error + 0.003 * target) / (residual + 1e-20) + 0.003))


LOSSES: dict[str, Callable[[models.Prediction, Examples], Array]] = {
    "error_db": _error_db,
    "beats": lambda p, batch: optax.sigmoid_binary_cross_entropy(p.beats, batch.beats).mean(),
    "maternal_beats": lambda p, batch: optax.sigmoid_binary_cross_entropy(
        p.maternal_beats, batch.maternal_beats
    ).mean(),
}

OBJECTIVES: dict[str, Callable[[ConfigDict], Objective]] = {"supervised": supervised}
