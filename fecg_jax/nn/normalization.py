"""Whitening batch normalisation, and a normalisation that needs no batch."""

import math
from collections.abc import Sequence

import flax.linen as nn
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Complex, Float

from fecg_jax.nn.numerics import fence, parts, power, scale


def rms_normalize(
    z: Complex[Array, "*shape"], axes: int | Sequence[int] = -1, epsilon: float = 1e-6
) -> Complex[Array, "*shape"]:
    """z / sqrt(mean|z|² + epsilon), with the mean taken over `axes`."""
    return scale(z, lax.rsqrt(jnp.mean(fence(power(z)), axes, keepdims=True) + epsilon))


class RMSNorm(nn.Module):
    """`rms_normalize`, then a learned real gain for each channel. It keeps the phase.

    Attributes:
        reduction_axes: By default the channels at each position, so a net stays fully convolutional.
    """

    epsilon: float = 1e-6
    use_scale: bool = True
    reduction_axes: int | Sequence[int] = -1

    @nn.compact
    def __call__(self, z: Complex[Array, "*batch channels"]) -> Complex[Array, "*batch channels"]:
        z = rms_normalize(z, self.reduction_axes, self.epsilon)
        if not self.use_scale:
            return z
        return scale(z, self.param("scale", nn.initializers.ones, z.shape[-1:], jnp.float32))


class BatchNorm(nn.Module):
    """Centres each channel and whitens its two parts, then applies a learned 2 × 2 matrix and a bias.

    It starts with uncorrelated parts and E|z|² = 1. The running mean and covariance are kept in
    the collection "batch_stats".

    Attributes:
        use_running_average: Use the stored statistics. Give it here or in the call.
        momentum: The share of the stored statistics that each batch leaves in place.
        epsilon: Added to the variance of each part.
        axis_name: The mapped axis, if any, over which devices share their statistics.
    """

    use_running_average: bool | None = None
    momentum: float = 0.99
    epsilon: float = 1e-5
    axis_name: str | None = None

    @nn.compact
    def __call__(
        self, z: Complex[Array, "*batch channels"], use_running_average: bool | None = None
    ) -> Complex[Array, "*batch channels"]:
        frozen = nn.merge_param("use_running_average", self.use_running_average, use_running_average)
        channels = z.shape[-1]
        cells = z.reshape(-1, channels)
        stored_mean = self.variable("batch_stats", "mean", jnp.zeros, channels, jnp.complex64)
        stored_covariance = self.variable("batch_stats", "covariance", _diagonal, channels, 1 / 2)
        if frozen:
            mean, covariance = stored_mean.value, stored_covariance.value
        else:
            mean, covariance = _moments(cells, None if self.is_initializing() else self.axis_name)
            if not self.is_initializing():
                for stored, new in ((stored_mean, mean), (stored_covariance, covariance)):
                    stored.value = self.momentum * stored.value + (1 - self.momentum) * new

        gain = self.param("scale", lambda _: _diagonal(channels, math.sqrt(1 / 2)))
        bias = self.param("bias", nn.initializers.zeros, (channels,), jnp.complex64)
        whitener = _inverse_root(covariance, self.epsilon)
        matrix = jnp.einsum("ijc,jkc->ikc", gain, whitener, precision=lax.Precision.HIGHEST)
        re, im = parts(cells - mean[None])
        mapped = lax.complex(*(row[:1] * re + row[1:] * im for row in matrix))
        return (mapped + bias[None]).reshape(z.shape)


def _diagonal(channels: int, value: float) -> Float[Array, "2 2 channels"]:
    return jnp.tile(value * jnp.eye(2, dtype=jnp.float32)[..., None], (1, 1, channels))


def _moments(
    cells: Complex[Array, "cells channels"], axis_name: str | None
) -> tuple[Complex[Array, " channels"], Float[Array, "2 2 channels"]]:
    def average(values: Array) -> Array:
        local = values.mean(axis=0)
        return local if axis_name is None else lax.pmean(local, axis_name)

    # Two passes, because E[x²] − E[x]² cancels to nothing under a large offset.
    mean = lax.complex(*map(average, parts(cells)))
    re, im = parts(cells - mean[None])
    cross = average(re * im)
    return mean, jnp.array([[average(re * re), cross], [cross, average(im * im)]])


def _inverse_root(covariance: Float[Array, "2 2 channels"], epsilon: float) -> Float[Array, "2 2 channels"]:
    """(covariance + epsilon·I)^(−1/2), in the closed form that a 2 × 2 matrix has."""
    (a, b), (_, d) = covariance
    # When the parts are proportional, rounding can make a·d − b² negative and its root NaN.
    root_determinant = jnp.sqrt(jnp.maximum(a * d - b * b, 0) + epsilon * (a + d + epsilon))
    a, d = a + epsilon, d + epsilon
    norm = root_determinant * jnp.sqrt(a + d + 2 * root_determinant)
    return jnp.array([[d + root_determinant, -b], [-b, a + root_determinant]]) / norm[None, None]
