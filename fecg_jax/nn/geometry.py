"""Sizes and padding of sliding windows."""

from collections.abc import Sequence

from jax import lax

from fecg_jax.errors import InputError

Sizes = int | Sequence[int]
Padding = str | int | Sequence[int | tuple[int, int]]


def per_axis(name: str, sizes: Sizes, rank: int | None = None) -> tuple[int, ...]:
    """One positive size for each of `rank` axes. Without a rank, a bare number means one axis."""
    spread = tuple(sizes) if isinstance(sizes, Sequence) else (sizes,) * (rank or 1)
    if not spread or min(spread) < 1:
        raise InputError(f"{name} is {sizes!r}; give sizes of 1 or more.")
    if rank is not None and len(spread) != rank:
        raise InputError(f"{name} is {sizes!r}; give one number, or one for each of the {rank} spatial axes.")
    return spread


def spatial_shape(shape: tuple[int, ...], rank: int) -> tuple[int, ...]:
    """The `rank` sizes that stand before the channels."""
    if len(shape) <= rank:
        raise InputError(f"The input has shape {shape}; it needs {rank} spatial axes and then channels.")
    return shape[-rank - 1 : -1]


def padding_pairs(
    padding: Padding, sizes: Sequence[int], spans: Sequence[int], strides: Sequence[int]
) -> tuple[tuple[int, int], ...]:
    """The cells to add before and after each axis, for windows that span `spans` cells."""
    if padding in ("SAME", "VALID"):
        return tuple(lax.padtype_to_pads(sizes, spans, strides, str(padding)))
    if padding == "CAUSAL":
        return tuple((span - 1, 0) for span in spans)
    entries = padding if isinstance(padding, Sequence) else [padding] * len(sizes)
    if isinstance(entries, str) or len(entries) != len(sizes):
        raise InputError(
            f"padding is {padding!r}; give 'SAME', 'VALID', 'CAUSAL', a number, "
            f"or a (before, after) pair for each of the {len(sizes)} spatial axes. "
            "A convolution also takes 'CIRCULAR' and, unless it is transposed, 'REFLECT'."
        )
    return tuple((entry[0], entry[1]) if isinstance(entry, Sequence) else (entry, entry) for entry in entries)
