"""Arithmetic on real and imaginary parts, with gradients that stay finite at zero."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Complex, Float, Inexact

# Added under a square root, whose slope at zero is infinite and turns a zero gradient into NaN.
# The slope of rsqrt divides by its 1.5th power, which must still fit in float32.
_POWER_FLOOR = 1e-24


def parts(z: Inexact[Array, "*shape"]) -> tuple[Float[Array, "*shape"], Float[Array, "*shape"]]:
    """The real and imaginary parts, in at least single precision: there is no complex bfloat16."""
    z = jnp.asarray(z, jnp.result_type(z, jnp.complex64))
    return lax.real(z), lax.imag(z)


def stack_parts(z: Inexact[Array, "*batch channels"]) -> Float[Array, "*batch 2*channels"]:
    """Returns real channels for a real layer: all the real parts, and then all the imaginary parts."""
    return jnp.concatenate(parts(z), axis=-1)


def unstack_parts(x: Float[Array, "*batch 2*channels"]) -> Complex[Array, "*batch channels"]:
    """Returns the complex channels of which `x` is `stack_parts`."""
    return lax.complex(*jnp.split(x, 2, axis=-1))


def power(z: Inexact[Array, "*shape"]) -> Float[Array, "*shape"]:
    """|z|², without a square root."""
    re, im = parts(z)
    return re * re + im * im


def magnitude(z: Inexact[Array, "*shape"]) -> Float[Array, "*shape"]:
    """|z|, but never under 1e-12, so that it is safe to divide by."""
    return lax.sqrt(power(z) + _POWER_FLOOR)


def scale(z: Inexact[Array, "*shape"], gain: Float[Array, "*#shape"]) -> Complex[Array, "*shape"]:
    """z times a real gain. `z * gain` would make the gain complex and take twice the products."""
    re, im = parts(z)
    gain = fence(jnp.broadcast_to(gain, re.shape))  # Its gradient is a sum.
    return lax.complex(re * gain, im * gain)


def fence(x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """x itself, to stand between elementwise arithmetic and a sum.

    XLA would move that arithmetic into its library's reduction, and then have to store each of its
    operands. Rounding to the same precision changes no value, and the library does not take it.
    """
    precision = jnp.finfo(x.dtype)
    return lax.reduce_precision(x, precision.nexp, precision.nmant)
