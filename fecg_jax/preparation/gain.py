"""Each lead's level, with the steps that an amplifier makes when it changes its range."""

import numpy as np
from jaxtyping import Bool, Float

_CELL_S = 1.5  # holds a maternal beat, so a cell's peak follows the gain and not the rhythm
_MIN_CELLS = 5  # on each side of a step; a shorter change is a burst of noise
_MIN_STEP = 2.5  # smaller changes do the later stages no harm


def find_gain(
    leads: Float[np.ndarray, "leads samples"], present: Bool[np.ndarray, "leads samples"], fs: float
) -> Float[np.ndarray, "leads samples"]:
    """A level for each lead that is constant but for one large, lasting step.

    A level that drifted would differ from lead to lead, and no fixed mix of leads could then cancel
    a source. For the same reason, leads that step together are given the very same step.
    """
    cell = round(_CELL_S * fs)
    gain = np.ones_like(leads)
    cells = leads[:, : leads.shape[1] // cell * cell].reshape(len(leads), -1, cell)
    steps = {k: step for k, lead in enumerate(np.abs(cells)) if (step := _find_step(lead))}
    while steps:
        at, ratio = next(iter(steps.values()))
        together = [k for k, (a, r) in steps.items() if abs(a - at) <= 1 and 0.6 < r / ratio < 1.6]
        ratio = float(np.median([steps.pop(k)[1] for k in together]))
        around = slice((at - 2) * cell, (at + 2) * cell)
        gain[together, around.start + _locate_step(leads[together, around], ratio) :] = ratio
    total = np.abs(leads / gain).sum(axis=1, keepdims=True)
    return gain * np.where(total > 0, total / np.maximum(present.sum(axis=1, keepdims=True), 1), 1.0)


def _find_step(cells: Float[np.ndarray, "cells samples"]) -> tuple[int, float] | None:
    """The first cell after a step and the step's ratio, if peaks and background both make it."""
    live = np.flatnonzero(cells.min(axis=1, initial=np.inf) > 0)
    if len(live) < 2 * _MIN_CELLS:
        return None
    level = np.log([cells[live].max(axis=1), cells[live].mean(axis=1)])
    at = int(np.abs(np.cumsum(level[0] - level[0].mean())).argmax()) + 1
    if not _MIN_CELLS <= at <= len(live) - _MIN_CELLS:
        return None
    peak, background = np.exp(np.median(level[:, at:], axis=1) - np.median(level[:, :at], axis=1))
    is_step = max(peak, 1 / peak) > _MIN_STEP and 0.6 < peak / background < 1.6
    return (int(live[at]), float(peak)) if is_step else None


def _locate_step(leads: Float[np.ndarray, "leads samples"], ratio: float) -> int:
    size = np.abs(np.diff(leads))
    level = np.log(size + 0.01 * size.mean(axis=1, keepdims=True)).mean(axis=0)
    quarter = len(level) // 4
    midway = (level[:quarter].mean() + level[-quarter:].mean()) / 2
    return int(np.argmin(np.cumsum(level - midway) * np.sign(np.log(ratio)))) + 1
