"""Kernel initialisers: circular complex normal, that is Rayleigh magnitude and uniform phase."""

import functools

import jax
import jax.numpy as jnp
from jax.nn.initializers import Initializer


def glorot() -> Initializer:
    """Makes the complex Glorot initialiser.

    Returns:
        An initialiser with E|w|² = 2 / (fan_in + fan_out), half of it in each part.
    """
    return functools.partial(_draw, jax.nn.initializers.variance_scaling(1.0, "fan_avg", "normal"))


def he() -> Initializer:
    """Makes the complex He initialiser, which keeps the signal's power through `crelu`.

    Returns:
        An initialiser with E|w|² = 2 / fan_in, half of it in each part.
    """
    return functools.partial(_draw, jax.nn.initializers.variance_scaling(2.0, "fan_in", "normal"))


def _draw(
    initializer: Initializer,
    key: jax.Array,
    shape: tuple[int, ...],
    dtype: jax.typing.DTypeLike = jnp.complex64,
) -> jax.Array:
    return initializer(key, shape, dtype)
