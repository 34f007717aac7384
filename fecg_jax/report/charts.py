"""Charts as SVG. They stretch to any width, while their text and lines keep their size."""

import dataclasses
import itertools
import os
from pathlib import Path
from typing import Literal

import numpy as np
from markupsafe import Markup

from fecg_jax.analysis.series import Spans, runs
from fecg_jax.errors import InputError
from fecg_jax.report.axes import Axis
from fecg_jax.report.rendering import render, write_text

# Blue and orange stay apart in every common kind of colour blindness.
FETAL, MATERNAL, NEUTRAL = "#1457b8", "#b85c00", "#3d4757"

COLUMNS = 1200  # a trace is thinned to this many: more than a chart has pixels

_GRID = (8 * COLUMNS, 1000)  # paths count in whole steps of this grid, which keeps them short
_DOT_CELL = np.array(_GRID) // 125  # dots that share a cell are drawn as one
_TITLE_PX, _AXIS_PX = 30, 42


@dataclasses.dataclass(frozen=True, eq=False)
class Trace:
    """A line, broken at NaN. With `floor`, the pale area between that and `values` instead."""

    times: np.ndarray
    values: np.ndarray
    colour: str
    floor: np.ndarray | None = None
    style: Literal["trace", "dashes", "dots"] = "trace"


@dataclasses.dataclass(frozen=True, eq=False)
class Lane:
    """One plot of a chart.

    Attributes:
        title: Stands above it, on the left.
        height: In pixels.
        axis: The vertical axis.
        traces: Drawn in this order.
        legend: (text, colour) pairs, above it on the right.
        marks: The times of beats, marked along its top in the colour of the legend's first entry.
        band: A range of values to tint.
        note: Written across it, to say why it is empty.
        rules: Times at which a line crosses it.
        bars: Spans of time to mark along its top, and those to mark along its bottom.
    """

    title: str
    height: int
    axis: Axis
    traces: tuple[Trace, ...]
    legend: tuple[tuple[str, str], ...] = ()
    marks: tuple[float, ...] = ()
    band: tuple[float, float] | None = None
    note: str = ""
    rules: tuple[float, ...] = ()
    bars: tuple[Spans, ...] = ()


@dataclasses.dataclass(frozen=True, eq=False)
class Chart:
    """Lanes stacked over one time axis."""

    lanes: tuple[Lane, ...]
    axis: Axis
    axis_title: str

    @property
    def height(self) -> int:
        return sum(_TITLE_PX + lane.height for lane in self.lanes) + _AXIS_PX

    def draw(self) -> Markup:
        """The content of an SVG element that is as wide as the plots; labels hang outside it."""
        return render("chart.svg.j2", chart=self, outline=_outline, grid=_GRID, title_px=_TITLE_PX)


class Figure:
    """A figure of the report. A notebook shows it as a cell's value."""

    def __init__(self, title: str, *charts: Chart) -> None:
        self._title, self._charts = title, charts

    def __repr__(self) -> str:
        return f"<Figure: {self._title}>"

    def _repr_svg_(self) -> str:
        return str(render("figure.svg.j2", title=self._title, charts=self._charts))

    def __html__(self) -> Markup:
        """The figure within the page, whose style sheet lays it out."""
        return render("figure.html.j2", title=self._title, charts=self._charts)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the figure as an SVG file."""
        if Path(path).suffix.lower() != ".svg":
            raise InputError(f"A figure is saved as SVG. End the name in .svg, unlike {path}.")
        write_text(path, self._repr_svg_())


def in_columns(values: np.ndarray) -> np.ndarray:
    """Consecutive values in at most `COLUMNS` rows. The last value fills the last row."""
    size = -(-len(values) // COLUMNS)
    return np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)


def _outline(trace: Trace, across: Axis, up: Axis) -> str:
    """The trace as the data of an SVG path."""

    def points(values: np.ndarray, run: slice) -> np.ndarray:
        shares = np.column_stack([across.share(trace.times[run]), 1 - up.share(values[run])])
        return np.rint(shares * _GRID).astype(int)

    if trace.style == "dots":
        dots = np.unique(points(trace.values, slice(None)) // _DOT_CELL * _DOT_CELL + _DOT_CELL // 2, axis=0)
        return "".join(f"M{x} {y}h0" for x, y in dots.tolist())
    parts = []
    for run in itertools.starmap(slice, runs(np.isfinite(trace.values)).tolist()):
        line = points(trace.values, run)
        if trace.floor is not None:
            line = np.concatenate([line, points(trace.floor, run)[::-1]])
        level = line[1:, 1] == line[:-1, 1]
        onward = np.diff(line[:, 0]) > 0
        line = np.delete(
            line, np.flatnonzero(level[1:] & level[:-1] & (onward[1:] == onward[:-1])) + 1, axis=0
        )
        steps = " ".join(map(str, np.diff(line, axis=0).ravel().tolist())) or "0 0"  # a lone point is a dot
        parts.append(f"M{line[0, 0]} {line[0, 1]}l{steps}")
    return "".join(parts).replace(" -", "-")
