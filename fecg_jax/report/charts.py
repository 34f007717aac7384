"""What a chart holds, and how it is drawn as SVG. It stretches to any width; its text keeps its size."""

import dataclasses
import itertools
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np
from markupsafe import Markup

from fecg_jax.analysis.series import Spans, runs
from fecg_jax.report.axes import Axis
from fecg_jax.report.rendering import render

# Blue and orange stay apart in every common kind of colour blindness.
FETAL, MATERNAL, NEUTRAL = "#1457b8", "#b85c00", "#3d4757"
# Events differ by their place and their label too, so that they can be told apart in a grey print.
ACCELERATION, DECELERATION, EARLY, PAUSE, UTERINE = "#0b7a4b", "#c2203a", "#8a2bc2", "#1b2432", "#0e7482"
_GAP_COLOURS = {
    "too faint": "#9a7400",
    "may be the mother": "#e04a00",
    "in step with the mother": "#7a5230",
    "artefact": "#a8327f",
    "twins": "#0e7482",
    "excluded": "#1b2432",
}

COLUMNS = 1200  # a trace is thinned to this many: more than a chart has pixels

_GRID = (8 * COLUMNS, 1000)  # paths count in whole steps of this grid, which keeps them short
_DOT_CELL = np.array(_GRID) // 125  # dots that share a cell are drawn as one
_TITLE_PX, _AXIS_PX = 30, 42
_LETTER_PX, _NARROWEST_PX = 6.6, 760  # a label's width, and that of a plot on which labels must not touch


@dataclasses.dataclass(frozen=True, eq=False)
class Trace:
    """A line, broken at NaN. With `floor`, the pale area between that and `values` instead."""

    times: np.ndarray
    values: np.ndarray
    colour: str
    floor: np.ndarray | None = None
    style: Literal["trace", "dashes", "dots"] = "trace"


@dataclasses.dataclass(frozen=True, eq=False)
class Ribbon:
    """Spans of time, marked in one colour.

    Attributes:
        spans: Within the chart's axis.
        colour: Of the marks.
        style: "bars" for thick lines, "points" for a dot at each start, or "shade" to tint the whole height.
        y_px: The distance of bars and points from the lane's top; from its bottom if negative.
    """

    spans: Spans
    colour: str
    style: Literal["bars", "points", "shade"]
    y_px: int = 0


class Label(NamedTuple):
    """Words within a lane, centred on a time. `y_px` is as in `Ribbon`."""

    time: float
    text: str
    colour: str
    y_px: int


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
        ribbons: Events and gaps.
        labels: In falling order of importance, as one that would touch an earlier one is left out.
    """

    title: str
    height: float
    axis: Axis
    traces: tuple[Trace, ...]
    legend: tuple[tuple[str, str], ...] = ()
    marks: tuple[float, ...] = ()
    band: tuple[float, float] | None = None
    note: str = ""
    rules: tuple[float, ...] = ()
    ribbons: tuple[Ribbon, ...] = ()
    labels: tuple[Label, ...] = ()

    def from_top(self, y_px: float) -> float:
        """The distance from the top of a place that may be counted from the bottom."""
        return y_px % self.height


@dataclasses.dataclass(frozen=True, eq=False)
class Chart:
    """Lanes stacked over one time axis."""

    lanes: tuple[Lane, ...]
    axis: Axis
    axis_title: str

    @property
    def height(self) -> int:
        """The height in pixels, with the titles and the time axis."""
        return round(sum(_TITLE_PX + lane.height for lane in self.lanes)) + _AXIS_PX

    def draw(self) -> Markup:
        """The content of an SVG element that is as wide as the plots; labels hang outside it."""
        return render(
            "chart.svg.j2",
            chart=self,
            outline=_outline,
            ribbon_path=_ribbon_path,
            grid=_GRID,
            title_px=_TITLE_PX,
        )

    def labels_of(self, lane: Lane) -> list[Label]:
        """The lane's labels that have room, moved inside the plot where they would stick out."""
        kept: list[tuple[Label, float]] = []
        for label in lane.labels:
            half = (len(label.text) + 1) * _LETTER_PX / 2 / _NARROWEST_PX * (self.axis.high - self.axis.low)
            label = label._replace(time=min(max(label.time, self.axis.low + half), self.axis.high - half))
            if all(
                abs(label.time - other.time) >= half + reach
                or abs(lane.from_top(label.y_px) - lane.from_top(other.y_px)) >= 12
                for other, reach in kept
            ):
                kept.append((label, half))
        return [label for label, _ in kept]


def gap_colour(reason: str) -> str:
    """Returns the tint of a gap with this reason. A plain loss of signal is grey."""
    return _GAP_COLOURS.get(reason, "#566173")


def in_columns(values: np.ndarray) -> np.ndarray:
    """Consecutive values in at most `COLUMNS` rows. The last value fills the last row."""
    size = -(-len(values) // COLUMNS)
    return np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)


def clipped(spans: Spans, start_s: float, stop_s: float) -> Spans:
    """The parts of these spans that lie in a stretch. A span of no length is kept if it lies there."""
    return spans[(spans[:, 0] < stop_s) & ((spans[:, 1] > start_s) | (spans[:, 0] >= start_s))].clip(
        start_s, stop_s
    )


def labelled(spans: Spans, texts: Iterable[str], colour: str, y_px: int) -> list[Label]:
    """A label at the middle of each span."""
    return [
        Label(time, text, colour, y_px)
        for time, text in zip(spans.mean(axis=1).tolist(), texts, strict=False)
    ]


def _ribbon_path(ribbon: Ribbon, across: Axis, lane: Lane) -> str:
    """The ribbon as the data of an SVG path. Spans that share a column are drawn as one."""
    covered = np.zeros(COLUMNS, bool)
    edges = np.rint(across.share(ribbon.spans) * COLUMNS).astype(int).clip(0, COLUMNS)
    y, step = round(_GRID[1] * lane.from_top(ribbon.y_px) / lane.height), _GRID[0] // COLUMNS
    if ribbon.style == "points":
        return "".join(f"M{step * column} {y}h0" for column in np.unique(edges[:, 0]).tolist())
    for start, stop in edges.tolist():
        covered[min(start, COLUMNS - 1) : max(stop, start + 1)] = True
    pairs = (step * runs(covered)).tolist()
    if ribbon.style == "shade":
        return "".join(f"M{start} 0H{stop}v{_GRID[1]}H{start}" for start, stop in pairs)
    return "".join(f"M{start} {y}H{stop}" for start, stop in pairs)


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
