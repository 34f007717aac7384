"""The supervised objective, which compares a prediction with its targets."""

from typing import Any

from jaxtyping import Array
from ml_collections import ConfigDict

from fecg_jax import models
from fecg_jax.training.objectives.losses import LEAD_LOSSES, LOSSES
from fecg_jax.training.objectives.plugin import Metrics, Objective, Variables, check_terms, with_total


def supervised(config: ConfigDict) -> Objective:
    """The weighted sum of the terms in `config.loss`, between a prediction and its targets."""
    network = models.build(config.model.to_dict())
    losses = LEAD_LOSSES if isinstance(network, models.LeadNetwork) else LOSSES
    check_terms(config.loss, losses)

    def loss(variables: Variables, batch: Any, key: Array, train: bool) -> tuple[Metrics, Variables]:
        prediction, changed = network.apply(
            variables, batch.views, train, rngs={"dropout": key}, mutable=["batch_stats"]
        )
        terms = {name: losses[name](prediction, batch) for name in config.loss}
        return with_total(terms, config.loss), dict(changed)

    return Objective(lambda key, batch: dict(network.init(key, batch.views)), loss)
