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
    """The value of largest magnitude in each window, with its phase; the first of equals. NaN wins."""

    def larger(best: Array, other: Array) -> Array:
        return jnp.where((power(other) > power(best)) | jnp.isnan(other), other, best)

    return functools.reduce(larger, _taps(z, window_shape, strides, padding))


def avg_pool(
    z: Complex[Array, "..."], window_shape: Sizes, strides: Sizes = 1, padding: Padding = "VALID"
) -> Complex[Array, "..."]:
    """The complex mean of each window. Padding counts as zeros, as in Flax."""
    taps = _taps(z, window_shape, strides, padding)
    return functools.reduce(jnp.add, taps) / len(taps)


def upsample(z: Complex[Array, "..."], factors: Sizes) -> Complex[Array, "..."]:
    """Repeats each cell, by one factor for each spatial axis."""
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
