"""Axes: their ranges, grid lines and labels."""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from fecg_jax.report.wording import clock

_Values = TypeVar("_Values", float, np.ndarray)

_MAX_TIME_LABELS = 10
# Seconds from one label to the next, and into how many cells the grid cuts that.
_TIME_STEPS = (
    *((1, 5), (2, 2), (5, 5), (10, 2), (30, 3), (60, 6), (120, 4), (300, 5), (600, 2), (1800, 3)),
    *((3600, 6), (3 * 3600, 3), (6 * 3600, 6), (12 * 3600, 2), (86400, 4), (7 * 86400, 7)),
)


class Tick(NamedTuple):
    """A grid line. A faint one has no label."""

    value: float
    label: str


@dataclasses.dataclass(frozen=True)
class Axis:
    """The range of an axis, and its grid lines."""

    low: float
    high: float
    ticks: tuple[Tick, ...]

    def share(self, value: _Values) -> _Values:
        """How far along the axis a value lies, from 0 to 1."""
        return (value - self.low) / (self.high - self.low)


def regular_axis(
    low: float, high: float, step: float, cells: int, label: Callable[[float], str], origin: float = 0.0
) -> Axis:
    """Labels at whole steps from `origin`, and faint lines that cut each step into `cells`."""
    cell = step / cells
    first, last = math.ceil((low - origin) / cell - 1e-6), math.floor((high - origin) / cell + 1e-6)
    values = {index: origin + index * cell for index in range(first, last + 1)}
    return Axis(low, high, tuple(Tick(v, "" if index % cells else label(v)) for index, v in values.items()))


def time_axis(start_s: float, stop_s: float) -> Axis:
    """Returns an axis from one time to another, with round steps and at most about ten labels."""
    fitting = (pair for pair in _TIME_STEPS if stop_s - start_s <= _MAX_TIME_LABELS * pair[0])
    return regular_axis(start_s, stop_s, *next(fitting, _TIME_STEPS[-1]), clock)


def voltage_axis(values: np.ndarray) -> Axis:
    """Holds zero and every finite value, with room above for the marks of beats."""
    known = values[np.isfinite(values)]
    low, high = float(known.min(initial=0)), float(known.max(initial=0))
    if high - low < np.finfo(np.float32).tiny:
        low, high = -1.0, 1.0
    low, high = low - 0.06 * (high - low), high + 0.16 * (high - low)
    power = 10.0 ** math.floor(math.log10((high - low) / 5))
    step = next(power * factor for factor in (1, 2, 5, 10, 20) if high - low <= 5 * power * factor)
    return regular_axis(low, high, step, 1, number)


def number(value: float) -> str:
    """Returns a number as an axis label, with a true minus sign."""
    return f"{value:.5g}".replace("e+0", "e").replace("e-0", "e-").replace("-", "−")
