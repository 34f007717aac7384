"""Dense products and convolutions of complex arrays, in real arithmetic."""

import functools
from collections.abc import Callable
from typing import Literal, get_args

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Complex, Float, Inexact

from fecg_jax.errors import InputError
from fecg_jax.nn.geometry import Padding, Sizes, padding_pairs, per_axis, spatial_shape
from fecg_jax.nn.numerics import parts

Form = Literal["native", "split", "shared"]

# From this many input and output channels on, Gauss's three real products are the faster form on a CPU.
_WIDE = 64
_PAD_MODES = {"CIRCULAR": "wrap", "REFLECT": "reflect"}


def dense(
    z: Inexact[Array, "*batch inputs"],
    kernel: Inexact[Array, "inputs features"],
    *,
    form: Form = "native",
    precision: lax.PrecisionLike = None,
) -> Complex[Array, "*batch features"]:
    """Multiplies the last axis of z = x + iy by the matrix A + iB.

    Args:
        z: The input, which may be real.
        kernel: The matrix.
        form: "native" gives (xA − yB) + i(xB + yA), "split" gives xA + i·yB, and "shared" gives xA + i·yA.
        precision: That of the products, as in `jax.lax.Precision`.

    Returns:
        The product, with one value for each of the kernel's columns.
    """
    return _as_real_product(functools.partial(jnp.matmul, precision=precision), z, kernel, form, groups=1)


def conv(
    z: Inexact[Array, "..."],
    kernel: Inexact[Array, "*window inputs_per_group features"],
    *,
    strides: Sizes = 1,
    padding: Padding = "SAME",
    kernel_dilation: Sizes = 1,
    feature_group_count: int = 1,
    form: Form = "native",
    precision: lax.PrecisionLike = None,
) -> Complex[Array, "..."]:
    """Slides a complex kernel over z, without flipping or conjugating it.

    Args:
        z: Of the shape (*batch, *spatial, channels).
        kernel: Of the shape (*window, channels / feature_group_count, features).
        strides, padding, kernel_dilation, feature_group_count: As in `Conv`.
        form, precision: As in `dense`.

    Returns:
        An array of the shape (*batch, *spatial, features).
    """
    strides, dilation, spans = _window(kernel, strides, kernel_dilation)
    if isinstance(padding, str) and padding in _PAD_MODES:
        unpadded = [(0, 0)] * (z.ndim - 1 - len(spatial_shape(z.shape, len(spans))))
        pads = [((span - 1) // 2, span // 2) for span in spans]
        z, padding = jnp.pad(z, [*unpadded, *pads, (0, 0)], _PAD_MODES[padding]), "VALID"
    product = functools.partial(
        _real_conv,
        strides=strides,
        pads=padding_pairs(padding, spatial_shape(z.shape, len(spans)), spans, strides),
        input_dilation=(1,) * len(spans),
        kernel_dilation=dilation,
        groups=feature_group_count,
        precision=precision,
    )
    return _as_real_product(product, z, kernel, form, feature_group_count)


def conv_transpose(
    z: Inexact[Array, "..."],
    kernel: Inexact[Array, "*window inputs_per_group features"],
    *,
    strides: Sizes = 1,
    padding: Padding = "SAME",
    kernel_dilation: Sizes = 1,
    feature_group_count: int = 1,
    form: Form = "native",
    precision: lax.PrecisionLike = None,
) -> Complex[Array, "..."]:
    """Computes a transposed convolution as Flax does: `conv` over z spread out by `strides`.

    Args:
        z: Of the shape (*batch, *spatial, channels).
        kernel: Of the shape (*window, channels / feature_group_count, features).
        strides, padding, kernel_dilation, feature_group_count: As in `Conv`.
        form, precision: As in `dense`.

    Returns:
        An array of the shape (*batch, *spatial, features). "SAME" multiplies each size by its stride.
    """
    strides, dilation, spans = _window(kernel, strides, kernel_dilation)
    sizes, circular = spatial_shape(z.shape, len(spans)), padding == "CIRCULAR"
    if padding in ("SAME", "VALID", "CAUSAL", "CIRCULAR"):
        padding = [_transposed_padding(str(padding), *axis) for axis in zip(spans, strides, strict=True)]
    product = functools.partial(
        _real_conv,
        strides=(1,) * len(spans),
        pads=padding_pairs(padding, sizes, spans, strides),
        input_dilation=strides,
        kernel_dilation=dilation,
        groups=feature_group_count,
        precision=precision,
    )
    output = _as_real_product(product, z, kernel, form, feature_group_count)
    if circular:
        for axis, (size, stride) in enumerate(zip(sizes, strides, strict=True), z.ndim - 1 - len(sizes)):
            output = _wrap_around(output, axis, size * stride)
    return output


def _wrap_around(z: Array, axis: int, period: int) -> Array:
    """Keeps the middle `period` cells of an axis, and adds those beyond each end to the other end."""
    before = -((z.shape[axis] - period) // 2) % period
    pads = [(0, 0)] * z.ndim
    pads[axis] = before, -(before + z.shape[axis]) % period
    return jnp.pad(z, pads).reshape(*z.shape[:axis], -1, period, *z.shape[axis + 1 :]).sum(axis)


def _window(kernel: Array, strides: Sizes, dilation: Sizes) -> tuple[tuple[int, ...], ...]:
    """The stride, the dilation and the dilated kernel's span along each spatial axis."""
    window = per_axis("The kernel's window", kernel.shape[:-2])
    dilation = per_axis("kernel_dilation", dilation, len(window))
    spans = tuple((size - 1) * step + 1 for size, step in zip(window, dilation, strict=True))
    return per_axis("strides", strides, len(window)), dilation, spans


def _transposed_padding(padding: str, span: int, stride: int) -> tuple[int, int]:
    if padding in ("VALID", "CIRCULAR"):
        return span - 1, max(span, stride) - 1
    total = span + stride - 2
    before = span - 1 if padding == "CAUSAL" else min(span - 1, (total + 1) // 2)
    return before, total - before


def _as_real_product(
    product: Callable[[Array, Array], Array], z: Array, kernel: Array, form: Form, groups: int
) -> Array:
    """Runs a real bilinear product three times, or once on channels ordered (group, part, channel)."""
    if z.shape[-1] != kernel.shape[-2] * groups or kernel.shape[-1] % groups:
        raise InputError(
            f"A kernel of shape {kernel.shape} does not fit {z.shape[-1]} channels in {groups} groups; "
            "its shape must end in (channels / groups, a multiple of groups)."
        )
    if form == "native" and min(kernel.shape[-2], kernel.shape[-1] // groups) >= _WIDE:
        return _three_products(product, z, kernel)
    x = _join(*parts(z), groups)
    matrix = _real_kernel(kernel, form, groups)
    dtype = jnp.result_type(x, matrix)
    y = product(x.astype(dtype), matrix.astype(dtype))
    return lax.complex(*jnp.split(_swap_blocks(y, groups, 2), 2, axis=-1))


def _three_products(product: Callable[[Array, Array], Array], z: Array, kernel: Array) -> Array:
    """Gauss's form, with a quarter less arithmetic: xB + yA = (x + y)(A + B) − xA − yB."""
    dtype = jnp.result_type(z, kernel, jnp.complex64)
    (x, y), (a, b) = parts(jnp.asarray(z, dtype)), parts(jnp.asarray(kernel, dtype))
    xa, yb = product(x, a), product(y, b)
    return lax.complex(xa - yb, product(x + y, a + b) - xa - yb)


def _join(re: Array, im: Array, groups: int) -> Array:
    return _swap_blocks(jnp.concatenate([re, im], axis=-1), 2, groups)


def _swap_blocks(x: Array, outer: int, inner: int) -> Array:
    """Reorders the last axis from (outer, inner, rest) to (inner, outer, rest)."""
    if 1 in (outer, inner):  # Even an idle reshape makes XLA compute the layer before it twice.
        return x
    blocks = x.reshape(*x.shape[:-1], outer, inner, x.shape[-1] // (outer * inner))
    return blocks.swapaxes(-3, -2).reshape(x.shape)


def _real_kernel(kernel: Array, form: Form, groups: int) -> Float[Array, "*window inputs features"]:
    if form not in get_args(Form):
        raise InputError(f"Unknown form {form!r}; give one of {list(get_args(Form))}.")
    if form == "shared" and jnp.iscomplexobj(kernel):
        raise InputError("The shared form would ignore the kernel's imaginary part; give a real kernel.")
    a, b = parts(kernel)
    zero = jnp.zeros_like(a)
    rows = {
        "native": ((a, b), (-b, a)),
        "split": ((a, zero), (zero, b)),
        "shared": ((a, zero), (zero, a)),
    }[form]
    return jnp.concatenate([_join(*row, groups) for row in rows], axis=-2)


def _real_conv(
    x: Array,
    kernel: Array,
    *,
    strides: tuple[int, ...],
    pads: tuple[tuple[int, int], ...],
    input_dilation: tuple[int, ...],
    kernel_dilation: tuple[int, ...],
    groups: int,
    precision: lax.PrecisionLike,
) -> Array:
    rank = len(strides)
    channels_last = (0, rank + 1, *range(1, rank + 1))
    layout = lax.ConvDimensionNumbers(channels_last, (rank + 1, rank, *range(rank)), channels_last)
    batch = x.reshape(-1, *x.shape[-rank - 1 :])
    y = lax.conv_general_dilated(
        batch, kernel, strides, pads, input_dilation, kernel_dilation, layout, groups, precision=precision
    )
    return y.reshape(*x.shape[: -rank - 1], *y.shape[1:])
