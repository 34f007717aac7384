"""The two kinds of Bokeh plot on the page: the heart rates, and a signal with its beats."""

import numpy as np
from bokeh import models
from bokeh.plotting import figure

from fecg_jax.io import Source
from fecg_jax.report import charts
from fecg_jax.report.charts import FETAL, MATERNAL, gap_colour
from fecg_jax.review import views
from fecg_jax.review.session import Session

# The two hearts, the events and the gaps have the colours that they have in the report.
INK, OTHER = "#333333", "#777777"
BEAT_COLOURS = {"found": FETAL, "doubtful": "#cc79a7", "edited": "#009e73"}
EVENT_COLOURS = {
    "early beat": charts.EARLY,
    "pause": charts.PAUSE,
    "acceleration": charts.ACCELERATION,
    "deceleration": charts.DECELERATION,
    "contraction": charts.UTERINE,
    "fast run": "#e69f00",
    "slow run": "#56b4e9",
}
GAP_ALPHA = 0.3

# As shares of the plot's height. Events that often coincide have lanes of their own.
_EVENT_LANES = dict.fromkeys(("early beat", "pause", "fast run", "slow run"), 0.88) | {"contraction": 0.04}
_BEAT_MARKERS = {"found": "inverted_triangle", "doubtful": "circle", "edited": "diamond"}
_CLOCK_JS = """
const step = ticks.length > 1 ? ticks[1] - ticks[0] : 1, digits = step >= 1 ? 0 : step >= 0.099 ? 1 : 2
const time = new Date(Math.round(1000 * tick)).toISOString(), hours = Math.floor(tick / 3600)
return (hours ? hours + ":" : "") + time.slice(14, digits ? 20 + digits : 19)
"""


class TimePlot:
    """A plot over time, on which dragging pans and the wheel zooms. It shades the gaps.

    Attributes:
        figure: The Bokeh plot.
        mark: A vertical line, at the place that was jumped to or picked.
    """

    def __init__(
        self, name: str, title: str, x_range: models.Range1d, height: int, *, has_axis: bool
    ) -> None:
        zoom = models.WheelZoomTool(dimensions="width", maintain_focus=False, speed=1 / 400)
        self._y_range = models.Range1d(0, 1)
        self.figure = plot = figure(
            name=name,
            title=title,
            x_range=x_range,
            y_range=self._y_range,
            tools=[models.PanTool(dimensions="width"), zoom],
            active_scroll=zoom,
            toolbar_location=None,
            min_height=height,
            sizing_mode="stretch_both",
            min_border_left=60,
            lod_threshold=None,
        )
        plot.title.update(text_font_size="12px", text_color=INK, standoff=2)
        plot.extra_y_ranges = {"frame": models.Range1d(0, 1)}
        sexagesimal = models.AdaptiveTicker(base=60, mantissas=[1, 2, 5, 10, 15, 30], min_interval=1)
        decimal = models.AdaptiveTicker(max_interval=0.5)
        ticker = models.CompositeTicker(
            tickers=[decimal, sexagesimal], desired_num_ticks=10, num_minor_ticks=0
        )
        plot.xaxis.update(ticker=ticker, formatter=models.CustomJSTickFormatter(code=_CLOCK_JS))
        plot.xaxis.visible, plot.xgrid.ticker = has_axis, ticker
        plot.yaxis.ticker.desired_num_ticks, plot.yaxis.minor_tick_line_color = 4, None
        self._gaps = models.ColumnDataSource({"left": [], "right": [], "reason": [], "colour": []})
        self._gap_glyphs = plot.vstrip(
            "left", "right", source=self._gaps, fill_color="colour", fill_alpha=GAP_ALPHA, line_color=None
        )
        self.mark = models.Span(dimension="height", line_dash="dashed", line_color=INK, line_width=1.5)
        plot.add_layout(self.mark)

    def _line(self, name: str, colour: str) -> models.ColumnDataSource:
        source = models.ColumnDataSource({"x": [], "y": []}, name=f"{self.figure.name} {name}")
        self.figure.line("x", "y", source=source, color=colour, line_width=1)
        return source

    def _draw_gaps(self, session: Session, start_s: float, stop_s: float) -> None:
        gaps = views.gap_bands(session, start_s, stop_s)
        if gaps["reason"] or len(self._gaps.data["reason"]):
            self._gaps.data = gaps | {"colour": [gap_colour(reason) for reason in gaps["reason"]]}

    def _scale(self, limits: tuple[float, float]) -> None:
        self._y_range.update(start=limits[0], end=limits[1])


class RatePlot(TimePlot):
    """Both heart rates, with the events above them."""

    def __init__(
        self, name: str, title: str, x_range: models.Range1d, height: int, *, has_axis: bool
    ) -> None:
        super().__init__(name, title, x_range, height, has_axis=has_axis)
        plot = self.figure
        plot.update(sizing_mode="stretch_width", height=height)  # The signals share the rest of the window.
        self._maternal, self._fetal = self._line("maternal", MATERNAL), self._line("fetal", FETAL)
        self._events = models.ColumnDataSource(
            {key: [] for key in ("left", "right", "kind", "text", "colour", "lane")}, name=f"{name} events"
        )
        style = {"source": self._events, "color": "colour", "y_range_name": "frame"}
        spans = plot.segment("left", "lane", "right", "lane", line_width=4, **style)
        starts = plot.scatter("left", "lane", marker="square", size=5, **style)
        plot.add_tools(
            models.HoverTool(renderers=[spans, starts], tooltips="@text", limit=1),
            models.HoverTool(renderers=[self._gap_glyphs], tooltips="Gap: @reason", limit=1),
        )

    def draw(self, session: Session, start_s: float, stop_s: float) -> None:
        """Draws the rates, the events and the gaps between two times."""
        fetal = views.rate_line(session.rate_bpm, start_s, stop_s)
        maternal = views.rate_line(session.original.maternal_heart_rate, start_s, stop_s)
        self._fetal.data, self._maternal.data = fetal, maternal
        events = views.event_marks(session, start_s, stop_s)
        self._events.data = events | {
            "colour": [EVENT_COLOURS.get(kind, OTHER) for kind in events["kind"]],
            "lane": [_EVENT_LANES.get(kind, 0.96) for kind in events["kind"]],
        }
        self._draw_gaps(session, start_s, stop_s)
        self._scale(views.rate_range([fetal, maternal], 60, 160))


class SignalPlot(TimePlot):
    """One lead, with a mark above it for each fetal beat and under it for each of the mother's."""

    def __init__(
        self, name: str, title: str, x_range: models.Range1d, height: int, *, has_axis: bool
    ) -> None:
        super().__init__(name, title, x_range, height, has_axis=has_axis)
        plot = self.figure
        self._beats = models.ColumnDataSource(
            {key: [] for key in ("x", "state", "colour", "marker")}, name=f"{name} beats"
        )
        self._maternal = models.ColumnDataSource({"x": []})
        plot.vspan("x", source=self._beats, line_color="colour", line_alpha=0.3)
        self._signal = self._line("signal", INK)
        plot.scatter(
            "x", 0.94, source=self._beats, marker="marker", color="colour", size=9, y_range_name="frame"
        )
        plot.scatter(
            "x", 0.04, source=self._maternal, marker="triangle", color=MATERNAL, size=7, y_range_name="frame"
        )
        plot.xgrid.visible = False

    def draw(
        self, session: Session, signal: Source, row: int, shown_s: tuple[float, float], margin_s: float
    ) -> None:
        """Draws the stretch `shown_s`, and a margin on each side that a drag can bring into view."""
        start_s, stop_s = shown_s[0] - margin_s, shown_s[1] + margin_s
        line = views.signal_line(signal, row, start_s, stop_s, level=signal is session.original.recording)
        self._signal.data = line
        self._scale(views.voltage_range(line, *shown_s))
        beats = views.beat_marks(session, start_s, stop_s)
        self._beats.data = beats | {
            "colour": [BEAT_COLOURS[state] for state in beats["state"]],
            "marker": [_BEAT_MARKERS[state] for state in beats["state"]],
        }
        maternal_s = session.original.maternal_beats
        self._maternal.data = {"x": maternal_s[slice(*np.searchsorted(maternal_s, [start_s, stop_s]))]}
        self._draw_gaps(session, start_s, stop_s)
