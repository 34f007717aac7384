"""Cutting signals into pieces and putting them together again."""

import numpy as np
from jaxtyping import Float, Int

from fecg_jax.dsp.filters import Signal

Windows = Float[np.ndarray, "*batch windows size"]


def split_windows(x: Signal, size: int, overlap: int) -> Windows:
    """Cuts signals into evenly spaced windows. A signal that is too short is padded with zeros.

    Args:
        x: Signals, with time as the last axis.
        size: The samples in a window.
        overlap: The least number of samples that neighbours share.

    Returns:
        An array of the shape (*batch, windows, size).
    """
    return cut_segments(x, _starts(x.shape[-1], size, overlap), size)


def join_windows(windows: Windows, length: int, overlap: int) -> Signal:
    """Inverts `split_windows`. Neighbouring windows are cross-faded, so that their edges count least.

    Args:
        windows: Of the shape (*batch, windows, size).
        length: The samples in the signal that was split.
        overlap: As it was given to `split_windows`.

    Returns:
        The joined signals.
    """
    size = windows.shape[-1]
    starts = _starts(length, size, overlap)
    from_edge = np.minimum(np.arange(size), np.arange(size)[::-1]) + 1.0
    taper = np.minimum(from_edge, max(overlap, 1)) ** 2
    weight = sum_segments(np.broadcast_to(taper, (len(starts), size)), starts, length)
    return sum_segments(windows * taper, starts, length) / weight


def cut_segments(x: Signal, starts: Int[np.ndarray, " windows"], size: int) -> Windows:
    """Cuts segments of one size out of signals, with zeros beyond their ends.

    Args:
        x: Signals, with time as the last axis.
        starts: The first sample of each segment, which may be negative.
        size: The samples in a segment.

    Returns:
        An array of the shape (*batch, segments, size).
    """
    before = -starts.min(initial=0)
    after = max(0, starts.max(initial=0) + size - x.shape[-1])
    padded = np.pad(x, [(0, 0)] * (x.ndim - 1) + [(before, after)])
    return np.lib.stride_tricks.sliding_window_view(padded, size, axis=-1)[..., starts + before, :]


def sum_segments(segments: Windows, starts: Int[np.ndarray, " windows"], length: int) -> Signal:
    """Adds segments into a signal of zeros. What lies beyond its ends is dropped.

    Args:
        segments: Of the shape (*batch, segments, size).
        starts: The sample at which each segment starts.
        length: The samples in the result.

    Returns:
        The summed signals.
    """
    size = segments.shape[-1]
    total = np.zeros((*segments.shape[:-2], length + 2 * size), segments.dtype)
    for k, start in enumerate((np.clip(starts, -size, length) + size).tolist()):
        total[..., start : start + size] += segments[..., k, :]
    return total[..., size:-size]


def _starts(length: int, size: int, overlap: int) -> Int[np.ndarray, " windows"]:
    if not 0 <= overlap < size:
        raise ValueError(f"overlap must be from 0 to {size - 1}, not {overlap}")
    last = max(length - size, 0)
    return np.linspace(0, last, 1 + -(-last // (size - overlap))).round().astype(int)
