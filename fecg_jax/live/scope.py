"""A few seconds of signal, drawn in the letters of a terminal."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

_BRAILLE = 0x2800  # Each of these letters is a grid of 4 × 2 dots, with these bits.
_DOT_BITS = np.array([[1, 8], [2, 16], [4, 32], [64, 128]])


class Sweep(NamedTuple):
    """The newest seconds of the signal in which beats are sought.

    Attributes:
        values: NaN where there is none yet, or none was recorded.
        beats: Where among them the reported fetal beats lie, as shares of their length.
    """

    values: Float[np.ndarray, " samples"]
    beats: Float[np.ndarray, " beats"]


def draw_sweep(sweep: Sweep, width: int, height: int, *, unicode: bool) -> tuple[list[str], str]:
    """Returns `height` lines of the signal, scaled to fill them, and a line that marks the beats.

    Each column of dots spans the lowest to the highest of its samples, so that no QRS complex falls between
    two columns.
    """
    down, across = _DOT_BITS.shape if unicode else (1, 1)
    dots = np.zeros((height * down, width * across), bool)
    values = sweep.values
    if np.isfinite(values).any():
        low, high = np.nanmin(values), np.nanmax(values)
        rows = (
            np.rint((high - values) / (high - low) * (len(dots) - 1))
            if high > low
            else values * 0 + len(dots) // 2
        )
        starts = np.arange(dots.shape[1]) * len(values) // dots.shape[1]
        levels = np.arange(len(dots))[:, None]
        dots = (levels >= np.fmin.reduceat(rows, starts)) & (levels <= np.fmax.reduceat(rows, starts))
    if unicode:
        codes = np.einsum("hdwa,da->hw", dots.reshape(height, down, width, across), _DOT_BITS)
        lines = ["".join(chr(_BRAILLE + code) for code in line) for line in codes.tolist()]
    else:
        lines = ["".join(" |"[dot] for dot in line) for line in dots.tolist()]
    columns = set((sweep.beats * width).astype(int).tolist())
    return lines, "".join("^" if column in columns else " " for column in range(width))
