"""Draws charts with Matplotlib."""

import math
from collections.abc import Sequence
from typing import Any, BinaryIO

import matplotlib.axis
import matplotlib.figure
import matplotlib.legend
import matplotlib.lines
import numpy as np
from matplotlib.axes import Axes

from fecg_jax.errors import InputError
from fecg_jax.report.axes import Axis
from fecg_jax.report.charts import NEUTRAL, Chart, Lane
from fecg_jax.report.figure import Key
from fecg_jax.report.rendering import showable

_WIDTH_IN, _PX_PER_IN, _DPI = 10, 96, 200
_MAX_COLUMNS = 4


def plot(charts: Sequence[Chart], key: Key, axes: Axes | Sequence[Axes] | None) -> list[Axes]:
    """Draws each lane into one of the axes, or into a new pyplot figure, and returns the axes."""
    if axes is None:
        from matplotlib import pyplot

        axes = _lay_out(pyplot.figure(), charts)
    chosen = list(np.ravel(np.array(axes, object)))
    lanes = [(chart, lane) for chart in charts for lane in chart.lanes]
    if len(chosen) != len(lanes) or not all(isinstance(one, Axes) for one in chosen):
        raise InputError(f"This figure has {len(lanes)} plots. Give as many Matplotlib axes, or none.")
    for (chart, lane), one in zip(lanes, chosen, strict=True):
        _draw(one, chart, lane)
    if key:
        _legend(chosen[-1], key, loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=4.2, ncols=5)
    return chosen


def write(charts: Sequence[Chart], key: Key, stream: BinaryIO, file_format: str) -> None:
    """Writes a PNG or a PDF without pyplot, so that no window opens and no figure stays behind."""
    figure = matplotlib.figure.Figure()
    plot(charts, key, _lay_out(figure, charts))
    figure.savefig(stream, format=file_format, dpi=_DPI)


def _lay_out(figure: matplotlib.figure.Figure, charts: Sequence[Chart]) -> list[Axes]:
    columns = min(len(charts), _MAX_COLUMNS)
    rows, heights = math.ceil(len(charts) / columns), [lane.height for lane in charts[0].lanes]
    figure.set_size_inches(_WIDTH_IN, (rows * charts[0].height + 40) / _PX_PER_IN)
    figure.set_layout_engine("constrained")
    grid = figure.add_gridspec(rows * len(heights), columns, height_ratios=rows * heights)
    axes: list[Axes] = []
    for index in range(len(charts)):
        for lane in range(len(heights)):
            cell = grid[index // columns * len(heights) + lane, index % columns]
            axes.append(figure.add_subplot(cell, sharex=axes[-1] if lane else None))
    return axes


def _draw(axes: Axes, chart: Chart, lane: Lane) -> None:
    def height(y_px: float) -> float:
        return 1 - lane.from_top(y_px) / lane.height

    edge = axes.get_xaxis_transform()  # x is a time, and y a share of the height
    if lane.band:
        axes.axhspan(*lane.band, color="#eef4fc", zorder=0)
    for trace in lane.traces:
        if trace.floor is not None:
            axes.fill_between(trace.times, trace.floor, trace.values, color=trace.colour, alpha=0.2, lw=0)
        else:
            style = {"trace": "-", "dashes": "--", "dots": "."}[trace.style]
            axes.plot(trace.times, trace.values, style, color=trace.colour, lw=0.9, ms=3)
    for ribbon in lane.ribbons:
        starts, ends = ribbon.spans.T
        levels = np.full(len(starts), height(ribbon.y_px))
        if ribbon.style == "shade":
            boxes = list(zip(starts, ends - starts, strict=True))
            axes.broken_barh(boxes, (0, 1), transform=edge, color=ribbon.colour, alpha=0.16, lw=0)
        elif ribbon.style == "bars":
            axes.hlines(levels, starts, ends, transform=edge, color=ribbon.colour, lw=4)
        else:
            axes.scatter(starts, levels, 12, ribbon.colour, transform=edge)
    if lane.marks:
        axes.scatter(
            lane.marks, [height(6)] * len(lane.marks), 18, lane.legend[0][1], marker="v", transform=edge
        )
    for time in lane.rules:
        axes.axvline(time, color=NEUTRAL, ls=":", lw=0.8)
    for time, text, colour, y_px in chart.labels_of(lane):
        axes.text(time, height(y_px), _text(text), color=colour, size=8, ha="center", transform=edge)
    if lane.note:
        axes.text(0.5, 0.5, _text(lane.note), ha="center", size=9, transform=axes.transAxes)

    axes.set_title(_text(lane.title), loc="left", size=9, weight="bold")
    if lane.legend:
        _legend(axes, lane.legend, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, ncols=2)
    _set_ticks(axes.xaxis, chart.axis)
    _set_ticks(axes.yaxis, lane.axis)
    axes.set(xlim=(chart.axis.low, chart.axis.high), ylim=(lane.axis.low, lane.axis.high))
    is_last = lane is chart.lanes[-1]
    axes.tick_params(which="both", labelsize=8, length=0, labelbottom=is_last)
    axes.set_xlabel(chart.axis_title if is_last else "", size=8)


def _set_ticks(target: "matplotlib.axis.Axis", axis: Axis) -> None:
    named = [tick for tick in axis.ticks if tick.label]
    target.set_ticks([tick.value for tick in named], [tick.label for tick in named])
    target.set_ticks([tick.value for tick in axis.ticks if not tick.label], minor=True)
    for which, alpha in (("major", 0.2), ("minor", 0.08)):
        target.grid(True, which, color="#1b2432", alpha=alpha, lw=0.6)  # type: ignore[arg-type]


def _legend(axes: Axes, key: Key, **place: Any) -> None:
    """The entries carry their own symbols, so they need no handles."""
    texts, colours = zip(*key, strict=True)
    handles = [matplotlib.lines.Line2D([], [], visible=False)] * len(key)
    legend = matplotlib.legend.Legend(
        axes,
        handles,
        list(map(_text, texts)),
        labelcolor=colours,
        handlelength=0,
        frameon=False,
        fontsize=8,
        **place,
    )
    axes.add_artist(legend).set_clip_on(False)


def _text(text: str) -> str:
    """Matplotlib would read what stands between two dollar signs as a formula."""
    return showable(text).replace("$", r"\$")
