"""Whitening batch normalisation, and two normalisations that need no batch."""

import math
from collections.abc import Sequence

import flax.linen as nn
import jax.numpy as jnp
from jax import lax
from jax.typing import DTypeLike
from jaxtyping import Array, Complex, Float
from numpy.lib.array_utils import normalize_axis_tuple

from fecg_jax.nn.base import Layer, complex_dtype, real_dtype
from fecg_jax.nn.numerics import fence, parts, power, scale


def rms_normalize(
    z: Complex[Array, "*shape"], axes: int | Sequence[int] = -1, epsilon: float = 1e-6
) -> Complex[Array, "*shape"]:
    """Scales z to a root mean square of one, which keeps its phase.

    Args:
        z: A complex array of any shape.
        axes: The axes over which the mean is taken.
        epsilon: Added to the mean square.

    Returns:
        z / sqrt(mean|z|² + epsilon).
    """
    return scale(z, lax.rsqrt(jnp.mean(fence(power(z)), axes, keepdims=True) + epsilon))


class RMSNorm(Layer):
    """`rms_normalize`, then a learned real gain for each channel. It keeps the phase.

    Attributes:
        epsilon: Added to the mean square.
        use_scale: Whether to multiply by the gain.
        reduction_axes: By default the channels at each position, so a net stays fully convolutional.
    """

    epsilon: float = 1e-6
    use_scale: bool = True
    reduction_axes: int | Sequence[int] = -1

    @nn.compact
    def __call__(self, z: Complex[Array, "*batch channels"]) -> Complex[Array, "*batch channels"]:
        """Returns z normalised and scaled."""
        z = rms_normalize(self._cast(z), self.reduction_axes, self.epsilon)
        if not self.use_scale:
            return z
        return scale(z, self._real_param("scale", nn.initializers.ones, z.shape[-1:]))


class LayerNorm(Layer):
    """Subtracts the complex mean, divides by the standard deviation, then applies a gain and a bias.

    The variance is mean|z − mean z|², one number for both parts, and the gain is real. So without its bias
    the layer is phase-equivariant, which whitening the parts would not be.

    Attributes:
        epsilon: Added to the variance.
        use_bias: Whether to add a learned complex bias.
        use_scale: Whether to multiply by a learned real gain.
        bias_init, scale_init: Draw those two.
        reduction_axes: The axes over which the mean and the variance are taken.
        feature_axes: The axes along which the gain and the bias vary.
    """

    epsilon: float = 1e-6
    use_bias: bool = True
    use_scale: bool = True
    bias_init: nn.initializers.Initializer = nn.initializers.zeros
    scale_init: nn.initializers.Initializer = nn.initializers.ones
    reduction_axes: int | Sequence[int] = -1
    feature_axes: int | Sequence[int] = -1

    @nn.compact
    def __call__(self, z: Complex[Array, "*shape"]) -> Complex[Array, "*shape"]:
        """Returns z normalised, scaled and shifted."""
        z = self._cast(z)
        z = rms_normalize(
            z - jnp.mean(z, self.reduction_axes, keepdims=True), self.reduction_axes, self.epsilon
        )
        axes = sorted(normalize_axis_tuple(self.feature_axes, z.ndim))
        shape = tuple(z.shape[axis] for axis in axes)
        others = [axis for axis in range(z.ndim) if axis not in axes]
        if self.use_scale:
            z = scale(z, jnp.expand_dims(self._real_param("scale", self.scale_init, shape), others))
        if self.use_bias:
            z += jnp.expand_dims(self._complex_param("bias", self.bias_init, shape), others)
        return z


class BatchNorm(Layer):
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
        """Returns z whitened. Without `use_running_average`, it also updates "batch_stats"."""
        frozen = nn.merge_param("use_running_average", self.use_running_average, use_running_average)
        channels = z.shape[-1]
        cells = self._cast(z).reshape(-1, channels)
        real = real_dtype(self.param_dtype)
        stored_mean = self.variable(
            "batch_stats", "mean", jnp.zeros, channels, complex_dtype(self.param_dtype)
        )
        stored_covariance = self.variable("batch_stats", "covariance", _diagonal, channels, 1 / 2, real)
        if frozen:
            mean, covariance = self._cast(stored_mean.value), self._cast(stored_covariance.value)
        else:
            mean, covariance = _moments(cells, None if self.is_initializing() else self.axis_name)
            if not self.is_initializing():
                for stored, new in ((stored_mean, mean), (stored_covariance, covariance)):
                    stored.value = self.momentum * stored.value + (1 - self.momentum) * new

        gain = self._cast(self.param("scale", lambda _: _diagonal(channels, math.sqrt(1 / 2), real)))
        bias = self._complex_param("bias", nn.initializers.zeros, (channels,))
        whitener = _inverse_root(covariance, self.epsilon)
        matrix = jnp.einsum("ijc,jkc->ikc", gain, whitener, precision=lax.Precision.HIGHEST)
        re, im = parts(cells - mean[None])
        mapped = lax.complex(*(row[:1] * re + row[1:] * im for row in matrix))
        return (mapped + bias[None]).reshape(z.shape)


def _diagonal(channels: int, value: float, dtype: DTypeLike) -> Float[Array, "2 2 channels"]:
    return jnp.tile(value * jnp.eye(2, dtype=dtype)[..., None], (1, 1, channels))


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
