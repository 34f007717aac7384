"""What the one training loop asks of an objective."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any

from jaxtyping import Array
from ml_collections import ConfigDict

from fecg_jax import plugins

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

    init: Callable[[Array, Any], Variables]
    loss: Callable[[Variables, Any, Array, bool], tuple[Metrics, Variables]]
    network_variables: Callable[[Variables], Variables] = lambda variables: variables


def check_terms(weights: ConfigDict, known: Iterable[str]) -> None:
    """Refuses a config's `loss` section unless the objective has every term in it."""
    if unknown := set(weights) - set(known):
        raise plugins.unknown("loss", min(unknown), known)


def with_total(terms: Metrics, weights: ConfigDict) -> Metrics:
    """The terms, and their weighted sum as "loss"."""
    total: Any = sum(weights[name] * terms[name] for name in weights)
    return {"loss": total, **terms}
