"""Pooling and upsampling over the axes that stand before the channels."""

import functools
import itertools

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Complex

from fecg_jax.nn.geometry import Padding, Sizes, padding_pairs, per_axis, spatial_shape
from fecg_jax.nn.numerics import power


def max_pool(
    z: Complex[Array, "..."], window_shape: Sizes, strides: Sizes = 1, padding: Padding = "VALID"
) -> Complex[Array, "..."]:
    """Pools by magnitude. Of equal values the first is taken, and NaN is passed on.

    Args:
        z: Of the shape (*batch, *spatial, channels).
        window_shape: The window's size along each spatial axis.
        strides: The step between windows.
        padding: "VALID", "SAME", "CAUSAL", a number, or a (before, after) pair for each axis.

    Returns:
        The value of largest magnitude in each window, with its phase.
    """

    def larger(best: Array, other: Array) -> Array:
        return jnp.where((power(other) > power(best)) | jnp.isnan(other), other, best)

    return functools.reduce(larger, _taps(z, window_shape, strides, padding))


def avg_pool(
    z: Complex[Array, "..."], window_shape: Sizes, strides: Sizes = 1, padding: Padding = "VALID"
) -> Complex[Array, "..."]:
    """Pools by averaging. Padding counts as zeros, as in Flax.

    Args:
        z: Of the shape (*batch, *spatial, channels).
        window_shape: The window's size along each spatial axis.
        strides: The step between windows.
        padding: "VALID", "SAME", "CAUSAL", a number, or a (before, after) pair for each axis.

    Returns:
        The complex mean of each window.
    """
    taps = _taps(z, window_shape, strides, padding)
    return functools.reduce(jnp.add, taps) / len(taps)


def upsample(z: Complex[Array, "..."], factors: Sizes) -> Complex[Array, "..."]:
    """Upsamples by repeating each value.

    Args:
        z: Of the shape (*batch, *spatial, channels).
        factors: A whole number for each spatial axis.

    Returns:
        z with each spatial axis longer by its factor.
    """
    factors = per_axis("factors", factors)
    first_axis = z.ndim - 1 - len(spatial_shape(z.shape, len(factors)))
    for axis, factor in enumerate(factors, first_axis):
        z = jnp.repeat(z, factor, axis)
    return z


def _taps(z: Array, window_shape: Sizes, strides: Sizes, padding: Padding) -> list[Array]:
    """For each place in the window, the values at that place in every window."""
    window = per_axis("window_shape", window_shape)
    rank = len(window)
    strides = per_axis("strides", strides, rank)
    pads = padding_pairs(padding, spatial_shape(z.shape, rank), window, strides)
    first_axis = z.ndim - 1 - rank
    z = jnp.pad(z, [(0, 0)] * first_axis + [*pads, (0, 0)])

    def tap(place: tuple[int, ...]) -> Array:
        values = z
        for axis, (start, size, stride) in enumerate(zip(place, window, strides, strict=True), first_axis):
            starts = max(z.shape[axis] - size + 1, 0)
            values = lax.slice_in_dim(values, start, start + starts, stride, axis)
        return values

    return [tap(place) for place in itertools.product(*map(range, window))]
