"""Modules that hold the weights of the dense product and the convolutions."""

import dataclasses
import math
from collections.abc import Callable

import flax.linen as nn
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Complex, Inexact

from fecg_jax.errors import InputError
from fecg_jax.nn.base import Layer, complex_dtype
from fecg_jax.nn.geometry import Padding, Sizes, per_axis
from fecg_jax.nn.initializers import glorot
from fecg_jax.nn.numerics import parts
from fecg_jax.nn.products import Form, conv, conv_transpose, dense

# Without cross terms an output sums half as many products, so the kernel starts this much larger.
_NO_CROSS_TERMS_GAIN = math.sqrt(2)


class _Linear(Layer, kw_only=True):
    use_bias: bool = True
    form: Form = "native"
    kernel_init: nn.initializers.Initializer = dataclasses.field(default_factory=glorot)
    bias_init: nn.initializers.Initializer = nn.initializers.zeros
    precision: lax.PrecisionLike = None

    @nn.nowrap
    def _kernel(self, shape: tuple[int, ...]) -> Array:
        def draw(key: Array) -> Array:
            kernel = self.kernel_init(key, shape, complex_dtype(self.param_dtype))
            if self.form == "native":
                return kernel
            return _NO_CROSS_TERMS_GAIN * (kernel.real if self.form == "shared" else kernel)

        return self._cast(self.param("kernel", draw))

    @nn.nowrap
    def _add_bias(self, z: Array) -> Array:
        if not self.use_bias:
            return z
        bias = self._complex_param("bias", self.bias_init, z.shape[-1:])
        pairs = zip(parts(z), parts(bias), strict=True)
        return lax.complex(*(part + jnp.broadcast_to(shift, z.shape) for part, shift in pairs))


class Dense(_Linear):
    """A complex affine map of the last axis.

    Attributes:
        features: The number of output channels.
        use_bias: Whether to add a complex bias.
        form: "native" is the complex product. "split" applies the kernel's real part to the input's
            real part and its imaginary part to the input's. "shared" applies one real kernel to both.
        kernel_init: Draws a complex kernel. All forms start with the same output power.
        bias_init: Draws a complex bias.
        precision: That of the products, as in `jax.lax.Precision`. It matters on a GPU or TPU.
        dtype, param_dtype: See `fecg_jax.nn.base.Layer`.
    """

    features: int

    @nn.compact
    def __call__(self, z: Inexact[Array, "*batch inputs"]) -> Complex[Array, "*batch features"]:
        """Returns the affine map of the last axis of z, which may be real."""
        kernel = self._kernel((z.shape[-1], self.features))
        return self._add_bias(dense(self._cast(z), kernel, form=self.form, precision=self.precision))


class _Convolution(_Linear):
    features: int
    kernel_size: Sizes
    strides: Sizes = 1
    padding: Padding = "SAME"
    kernel_dilation: Sizes = 1
    feature_group_count: int = 1

    @nn.nowrap
    def _convolve(self, convolution: Callable[..., Array], z: Array) -> Array:
        channels, groups = z.shape[-1], self.feature_group_count
        if groups < 1 or channels % groups or self.features % groups:
            raise InputError(
                f"feature_group_count is {groups}; give a divisor of both the {channels} input channels "
                f"and the {self.features} features."
            )
        shape = (*per_axis("kernel_size", self.kernel_size), channels // groups, self.features)
        product = convolution(
            self._cast(z),
            self._kernel(shape),
            strides=self.strides,
            padding=self.padding,
            kernel_dilation=self.kernel_dilation,
            feature_group_count=groups,
            form=self.form,
            precision=self.precision,
        )
        return self._add_bias(product)


class Conv(_Convolution):
    """A complex convolution over (*batch, *spatial, channels). It also takes the attributes of `Dense`.

    Attributes:
        kernel_size: One size for each spatial axis.
        strides: The step between windows.
        padding: "SAME", "VALID", "CAUSAL", "CIRCULAR", "REFLECT", a number, or a (before, after) pair for
            each axis.
        kernel_dilation: The step between the kernel's taps.
        feature_group_count: The number of groups of channels that are convolved apart.

    Example:
        >>> import jax
        >>> z = jnp.ones((1, 8, 8, 2), jnp.complex64)
        >>> Conv(4, (3, 3), strides=2).init_with_output(jax.random.key(0), z)[0].shape
        (1, 4, 4, 4)
    """

    @nn.compact
    def __call__(self, z: Inexact[Array, "..."]) -> Complex[Array, "..."]:
        """Returns the convolution of z, which may be real, plus the bias."""
        return self._convolve(conv, z)


class ConvTranspose(_Convolution):
    """A complex transposed convolution, with the attributes of `Conv`. It enlarges by `strides`.

    It takes every padding but "REFLECT".
    """

    @nn.compact
    def __call__(self, z: Inexact[Array, "..."]) -> Complex[Array, "..."]:
        """Returns the transposed convolution of z, which may be real, plus the bias."""
        return self._convolve(conv_transpose, z)
