"""The terms of the supervised objective, each between a network's output and its targets."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array

from fecg_jax import plugins
from fecg_jax.errors import InputError
from fecg_jax.models import Estimate, Prediction
from fecg_jax.models.published import Signals, deviation
from fecg_jax.preparation.views import RESIDUAL
from fecg_jax.training.data.examples import Examples
from fecg_jax.training.data.lead_examples import LeadExamples

Loss = Callable[[Any, Any], Array]

_RESERVED = ("loss", "step", "gradient_norm", "learning_rate")


def _error_db(prediction: Prediction, batch: Examples) -> Array:
    """The waveform's error over the residual's power. The floor keeps easy windows from taking over."""
    error, target, residual = (
        jnp.mean(x**2, axis=-1)
        for x in (prediction.waveform - batch.waveform, batch.waveform, batch.views[..., RESIDUAL])
    )
    return jnp.mean(10 * jnp.log10((error + 0.003 * target) / (residual + 1e-20) + 0.003))


LOSSES: dict[str, Loss] = {
    "error_db": _error_db,
    "beats": lambda p, batch: optax.sigmoid_binary_cross_entropy(p.beats, batch.beats).mean(),
    "maternal_beats": lambda p, batch: optax.sigmoid_binary_cross_entropy(
        p.maternal_beats, batch.maternal_beats
    ).mean(),
}


def _output(estimate: Estimate, name: str) -> Signals:
    if (output := getattr(estimate, name)) is None:
        raise InputError(f"The loss needs an output {name!r}, which this network lacks. Take the term out.")
    return output


def _mean_error(name: str, size: Callable[[Array], Array]) -> Loss:
    """An error in units of the lead's deviation."""

    def loss(estimate: Estimate, batch: LeadExamples) -> Array:
        error = _output(estimate, name) - getattr(batch, name)
        unit = deviation(jnp.asarray(batch.views[..., 0]))
        # In a gap of the lead the unit is next to nothing, and any error would dwarf the batch.
        return size(error / jnp.maximum(unit, deviation(getattr(batch, name)) / 4)).mean()

    return loss


def _min_max(x: Any) -> Signals:
    return (x - x.min(axis=1, keepdims=True)) / jnp.maximum(jnp.ptp(x, axis=1, keepdims=True), 1e-12)


def _roi_mask(estimate: Estimate, batch: LeadExamples) -> Array:
    return optax.log_cosh(jax.nn.sigmoid(_output(estimate, "beats")) - batch.beats).mean()


def _roi_recall(estimate: Estimate, batch: LeadExamples) -> Array:
    """L(m·m, m·m̂), which the paper lacks: a missed beat costs more, so doubtful ones reach its threshold."""
    return optax.log_cosh((jax.nn.sigmoid(_output(estimate, "beats")) - batch.beats) * batch.beats).mean()


def _roi_signal(estimate: Estimate, batch: LeadExamples) -> Array:
    return optax.log_cosh(estimate.waveform - _min_max(batch.waveform)).mean()


def _roi_joint(estimate: Estimate, batch: LeadExamples) -> Array:
    """L(s·m, ŝ·m) + L(s·m, s·m̂): each output, judged where the other's truth says that it matters."""
    signal, mask = _min_max(batch.waveform), batch.beats
    errors = (estimate.waveform - signal) * mask, signal * (jax.nn.sigmoid(_output(estimate, "beats")) - mask)
    return optax.log_cosh(errors[0]).mean() + optax.log_cosh(errors[1]).mean()


LEAD_LOSSES: dict[str, Loss] = {
    "mae": _mean_error("waveform", jnp.abs),
    "mse": _mean_error("waveform", jnp.square),
    "maternal_mae": _mean_error("maternal_waveform", jnp.abs),
    "maternal_mse": _mean_error("maternal_waveform", jnp.square),
    "roi_mask": _roi_mask,
    "roi_recall": _roi_recall,
    "roi_signal": _roi_signal,
    "roi_joint": _roi_joint,
}


def register_loss(name: str, function: Loss) -> None:
    """Makes a function of (the network's output, the batch) a term that `config.loss` can weigh.

    It must return a mean over the batch's rows. Both kinds of network can use it.

    Args:
        name: The term's key in `config.loss`, and its name in the curves.
        function: Maps the output and the batch to a scalar.
    """
    if name in _RESERVED:
        raise InputError(f"The curves have a {name!r} of their own. Give the loss another name.")
    # Both are checked before either changes.
    for table in ({**LOSSES}, {**LEAD_LOSSES}, LOSSES, LEAD_LOSSES):
        plugins.register(table, "loss", name, function)
