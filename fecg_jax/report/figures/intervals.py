"""Each beat-to-beat interval against the one before it."""

import math

import numpy as np

from fecg_jax.analysis import RateTrace
from fecg_jax.analysis.findings import intervals_of
from fecg_jax.extraction import Extraction
from fecg_jax.report.axes import Axis, number, regular_axis
from fecg_jax.report.charts import FETAL, Chart, Lane, Trace
from fecg_jax.report.figure import Figure

_GREY = "#8b95a5"  # paler than the lines, to stand apart from blue dots
_STEPS_MS = (20, 50, 100, 200, 250, 500, 1000)


def interval_figure(result: Extraction | RateTrace) -> Figure:
    """Draws a Poincaré plot: each proven fetal RR interval against the one before.

    Args:
        result: An extraction, or a trace that was made from beats.

    Returns:
        The figure. The intervals that the variability leaves out are grey.
    """
    intervals = intervals_of(result)
    lengths_ms = 1000 * intervals.lengths_s
    shown = intervals.proven[:-1] & intervals.proven[1:]
    regular = intervals.regular[:-1] & intervals.regular[1:]
    axis = _axis(lengths_ms[intervals.proven] if shown.any() else np.array([400.0, 500.0]))
    lane = Lane(
        "Interval, ms",
        height=220,
        axis=axis,
        traces=tuple(
            Trace(lengths_ms[:-1][chosen], lengths_ms[1:][chosen], colour, style="dots")
            for chosen, colour in ((shown & ~regular, _GREY), (shown & regular, FETAL))
        ),
        note="" if shown.any() else "No interval is proven",
    )
    return Figure(
        "Each fetal interval against the one before", Chart((lane,), axis, "The interval before, ms")
    )


def _axis(lengths_ms: np.ndarray) -> Axis:
    low, high = lengths_ms.min() - 10, lengths_ms.max() + 10
    step = next(step for step in _STEPS_MS if high - low <= 4 * step)
    return regular_axis(math.floor(low / step) * step, math.ceil(high / step) * step, step, 2, number)
