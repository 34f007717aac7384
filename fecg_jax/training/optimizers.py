"""The optimiser and the schedule that a config's `optimizer` section describes."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array
from ml_collections import ConfigDict

from fecg_jax.nn import conjugate_gradients

_ADAM_UPDATE_RMS = 0.2  # Muon's updates are scaled to it, so that one learning rate serves both


def make_optimizer(options: ConfigDict) -> optax.GradientTransformation:
    """Updates at the peak learning rate, for real and complex weights."""
    clip = optax.clip_by_global_norm(options.clip_norm) if options.clip_norm else optax.identity()
    return optax.chain(conjugate_gradients(), clip, OPTIMIZERS[options.name](options))


def rate_share(options: ConfigDict, step: int, done: float) -> float:
    """The share of the peak learning rate at a step, when the share `done` of the run is over."""
    return min((step + 1) / max(options.warmup_steps, 1), SCHEDULES[options.schedule](done))


def clip_weight(weight: Array, limit: float) -> Array:
    """Holds a real weight, or each part of a complex one, within ±limit."""
    if jnp.iscomplexobj(weight):
        return jax.lax.complex(clip_weight(weight.real, limit), clip_weight(weight.imag, limit))
    return jnp.clip(weight, -limit, limit)


def _adam(options: ConfigDict) -> optax.GradientTransformation:
    return optax.adamw(options.learning_rate, options.beta1, options.beta2, weight_decay=options.weight_decay)


def _adam_l2(options: ConfigDict) -> optax.GradientTransformation:
    """The decay joins the gradient, as in PyTorch's Adam, where AdamW's bypasses the moments."""
    adam = optax.adam(options.learning_rate, options.beta1, options.beta2)
    return optax.chain(optax.add_decayed_weights(options.weight_decay), adam)


def _muon(options: ConfigDict) -> optax.GradientTransformation:
    """Muon for each kernel, seen as a matrix from all its inputs to its outputs; Adam for the rest."""

    def as_matrix(path: jax.tree_util.KeyPath, weight: Array) -> optax.contrib.MuonDimensionNumbers | None:
        if "kernel" not in jax.tree_util.keystr(path[-1:]) or jnp.ndim(weight) < 2:
            return None
        return optax.contrib.MuonDimensionNumbers(tuple(range(weight.ndim - 1)), weight.ndim - 1)

    return optax.contrib.muon(
        options.learning_rate,
        beta=options.beta1,
        weight_decay=options.weight_decay,
        adam_b1=options.beta1,
        adam_b2=options.beta2,
        muon_weight_dimension_numbers=lambda params: jax.tree.map_with_path(as_matrix, params),
        consistent_rms=_ADAM_UPDATE_RMS,
    )


OPTIMIZERS: dict[str, Callable[[ConfigDict], optax.GradientTransformation]] = {
    "adam": _adam,
    "adam_l2": _adam_l2,
    "muon": _muon,
}
SCHEDULES: dict[str, Callable[[float], float]] = {
    "linear": lambda done: 1 - done,
    "constant": lambda _: 1.0,
    "tenfold": lambda done: 0.1 ** int(done / 0.4),  # the spectrogram GAN's: every 50 epochs of 125
}
