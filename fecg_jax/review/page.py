"""One browser tab: its controls, and what each click and key does."""

import asyncio
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh import events, models
from bokeh.document import Document
from bokeh.layouts import column, row
from markupsafe import Markup, escape

from fecg_jax.clock import parse_clock
from fecg_jax.errors import InputError
from fecg_jax.extraction.result import RATE_FS, Edit
from fecg_jax.io import Source
from fecg_jax.review import captions
from fecg_jax.review.plots import INK, RatePlot, SignalPlot
from fecg_jax.review.session import DOUBTFUL_BEATS, EVENTS, GAPS, STOP_KINDS, Session
from fecg_jax.review.snapping import snap

# Each tool's key is its first letter, but for Exclude's.
_TOOLS = {
    "Look": ("l", "To change a beat, choose Add, Delete or Move."),
    "Add": ("a", "Click near a peak to add a beat there."),
    "Delete": ("d", "Click a beat to delete it."),
    "Move": ("m", "Click a beat, and then its new place."),
    "Exclude": ("x", "Click the two ends of the stretch to exclude, here or in the overview."),
    "Include": ("i", "Click an excluded stretch to bring it back."),
}
_ANY_STOP = "events, doubtful beats or gaps"
_STOP_CHOICES = {_ANY_STOP: (EVENTS, DOUBTFUL_BEATS, GAPS)} | {kind: (kind,) for kind in STOP_KINDS}
_FIRST_WIDTH_S, _NARROWEST_S, _WIDEST_S = 10.0, 0.25, 120.0
_PICK_SHARE = 1 / 80  # of the view's width: how near to a beat a click must be
_SAME_SPOT_PIXELS = 4
_ERROR = "#b00020"

# Bokeh has no key events. The time stamp makes the same key a new value each time.
_KEYS_JS = """
document.addEventListener("keydown", (event) => {
  const key = event.key.toLowerCase(), control = event.ctrlKey || event.metaKey
  const is_typed = event.composedPath()[0].tagName == "INPUT"
  if (is_typed || event.altKey || !known.includes(key) || (control && !"zys".includes(key))) return
  event.preventDefault()
  keys.value = `${key == "z" && event.shiftKey ? "y" : key} ${event.timeStamp} ${Math.random()}`
})
"""
_TEMPLATE = '{% block preamble %}<link rel="icon" href="data:,">{% endblock %}'  # The server has no icon.
_BLUR_JS = "document.activeElement.blur()"  # Otherwise a field would keep the keys after its use.


class Page:
    """Fills a Bokeh document, and answers its events.

    Args:
        document: The tab's document.
        session: What it shows.
        tabs: The pages that are open on this session. Each is drawn again after an edit in any of them.
    """

    def __init__(self, document: Document, session: Session, tabs: set["Page"]) -> None:
        self._document, self._session, self._tabs = document, session, tabs
        self._shown_s = (0.0, min(_FIRST_WIDTH_S, session.seconds))
        self._stop_s: float | None = None  # the place that Next or Previous has gone to
        self._picked_s: float | None = None  # the beat to move, or the first end of a stretch
        self._build_plots()
        self._build_controls()
        self._bind_keys()
        document.template = _TEMPLATE
        document.title = f"{session.original.origin.name} - fecg review"
        self.redraw()
        self._say(f"Press N for the next event or doubtful beat. {_TOOLS['Look'][1]}")
        tabs.add(self)
        document.on_session_destroyed(lambda session_context: tabs.discard(self))

    def redraw(self) -> None:
        """Draws everything that an edit can change."""
        session = self._session
        self._heading.text, self._legend.text = str(captions.heading(session)), str(captions.legend(session))
        self._undo.disabled, self._redo.disabled = not session.edits, not session.can_redo
        self._save.disabled = session.is_saving or not session.has_unsaved_edits
        self._draw_overview()
        self._draw_detail()

    def _build_plots(self) -> None:
        session, result = self._session, self._session.original
        limits: dict[str, Any] = {
            "bounds": (0, session.seconds),
            "min_interval": min(_NARROWEST_S, session.seconds),
        }
        self._whole_range = models.Range1d(0, session.seconds, **limits)
        self._range = models.Range1d(*self._shown_s, max_interval=_WIDEST_S, **limits)
        self._overview = RatePlot("overview", "Heart rates (bpm)", self._whole_range, 150, has_axis=True)
        self._window = models.BoxAnnotation(
            fill_alpha=0, line_width=1.5, line_color=INK, line_alpha=0.8, level="overlay"
        )
        self._overview.figure.add_layout(self._window)
        self._rates = RatePlot("rates", "Heart rates in view (bpm)", self._range, 95, has_axis=False)
        unit = f" ({result.waveform.unit})" if result.waveform.unit else ""
        signals = {
            "input": (f"Input above 0.7 Hz{unit}", result.recording),
            "detection": (f"Signal in which the beats were found{unit}", result.detection_signal),
            "fetal": (f"Fetal ECG{unit}", result.waveform),
        }
        self._fetal_title = signals["fetal"][0]
        self._signals: list[tuple[SignalPlot, Source]] = [
            (SignalPlot(name, title, self._range, 95, has_axis=name == "fetal"), signal)
            for name, (title, signal) in signals.items()
            if signal is not None
        ]
        self._details = [self._rates, *(plot for plot, _ in self._signals)]
        self._on_click(self._overview.figure, self._tap_overview)
        self._overview.figure.on_event(events.RangesUpdate, self._handler(lambda _: self._draw_overview()))
        for plot in self._details:
            self._on_click(plot.figure, self._tap_detail)
            plot.figure.on_event(events.RangesUpdate, self._handler(self._follow_range))

    def _on_click(self, figure: models.Plot, action: Callable[[events.Tap], None]) -> None:
        """Bokeh calls any second quick click a double one. Only one on the same spot is, and counts once."""
        last_pixel = math.inf

        def respond(event: events.Tap) -> None:
            nonlocal last_pixel
            is_repeated = (
                isinstance(event, events.DoubleTap) and abs(event.sx - last_pixel) < _SAME_SPOT_PIXELS
            )
            last_pixel = event.sx
            if not is_repeated:
                action(event)

        for kind in (events.Tap, events.DoubleTap):
            figure.on_event(kind, self._handler(respond))

    def _build_controls(self) -> None:
        def button(label: str, action: Callable[[], object], **style: Any) -> models.Button:
            made = models.Button(label=label, **style)
            made.on_event(events.ButtonClick, self._handler(lambda _: action()))
            return made

        def on_change(widget: Any, attribute: str, action: Callable[[Any], object]) -> Any:
            respond = self._handler(action)
            widget.on_change(attribute, lambda attr, old, new: respond(new))
            widget.js_on_change(attribute, models.CustomJS(code=_BLUR_JS))
            return widget

        def text(**style: Any) -> models.Div:
            return models.Div(disable_math=True, sizing_mode="stretch_width", margin=(2, 5), **style)

        result = self._session.original
        self._heading, self._legend, self._status = text(), text(), text(css_classes=["status"], height=20)
        labels = [f"{name} ({key.upper()})" for name, (key, _) in _TOOLS.items()]
        self._tool = on_change(models.RadioButtonGroup(labels=labels, active=0), "active", self._choose_tool)
        choices = [
            (name, "Stop at anything" if name == _ANY_STOP else f"Only {name}") for name in _STOP_CHOICES
        ]
        self._stops = models.Select(options=choices, value=choices[0][0], width=175)
        self._stops.js_on_change("value", models.CustomJS(code=_BLUR_JS))
        leads = [(str(number), name) for number, name in enumerate(result.waveform.lead_names)]
        clearest = np.nan_to_num(np.ptp(result.average_beat, axis=1)).argmax()
        self._lead = models.Select(options=leads, value=str(clearest), width=120, css_classes=["lead"])
        on_change(self._lead, "value", lambda _: self._draw_detail())
        self._time = on_change(
            models.TextInput(placeholder="Go to m:ss", width=110), "value", self._go_to_text
        )
        self._undo, self._redo = button("Undo (Z)", self._undo_edit), button("Redo (Y)", self._redo_edit)
        self._save = button("Update report (S)", self._start_saving, button_type="primary", margin=(0, 5))
        self._keys = models.TextInput(visible=False)
        moving = [button("Previous (P)", lambda: self._jump(-1)), button("Next (N)", lambda: self._jump(1))]
        controls = row(
            *(*moving, self._stops, self._time, self._lead, self._tool, self._undo, self._redo),
            sizing_mode="stretch_width",
            styles={"flex-wrap": "wrap"},
        )
        parts = [
            row(self._heading, self._save, sizing_mode="stretch_width"),
            self._overview.figure,
            self._legend,
            controls,
            self._status,
        ]
        parts += [*(plot.figure for plot in self._details), text(text=captions.KEYS), self._keys]
        self._document.add_root(column(parts, sizing_mode="stretch_both", styles={"padding": "4px 8px"}))

    def _bind_keys(self) -> None:
        actions: dict[str, Callable[[], object]] = {
            "n": lambda: self._jump(1),
            "p": lambda: self._jump(-1),
            "arrowright": lambda: self._pan(0.8),
            "arrowleft": lambda: self._pan(-0.8),
            "+": lambda: self._zoom(0.5),
            "=": lambda: self._zoom(0.5),
            "-": lambda: self._zoom(2),
            "z": self._undo_edit,
            "y": self._redo_edit,
            "s": self._start_saving,
            "escape": lambda: self._tool.update(active=0),
        }
        for number, (key, _) in enumerate(_TOOLS.values()):
            actions[key] = functools.partial(self._tool.update, active=number)
        press = self._handler(lambda value: actions[value.split()[0]]())
        self._keys.on_change("value", lambda attr, old, new: press(new))
        listener = models.CustomJS(args={"keys": self._keys, "known": list(actions)}, code=_KEYS_JS)
        self._document.js_on_event(events.DocumentReady, listener)

    def _handler(self, action: Callable[[Any], object]) -> Callable[[Any], None]:
        """Wraps an action so that a refusal shows on the page."""

        def handle(event: Any) -> None:
            try:
                action(event)
            except InputError as error:
                self._say(str(error), _ERROR)

        return handle

    def _say(self, message: str, colour: str = INK) -> None:
        self._status.text = str(Markup("<b style='color: {}'>{}</b>").format(colour, escape(message)))

    # Moving about

    def _draw_overview(self) -> None:
        start_s, stop_s = self._whole_range.start, self._whole_range.end
        self._overview.draw(self._session, start_s, stop_s)

    def _draw_detail(self) -> None:
        (start_s, stop_s), lead, result = self._shown_s, int(self._lead.value), self._session.original
        margin_s = (stop_s - start_s) / 2
        self._window.update(left=start_s, right=stop_s)
        self._rates.draw(self._session, start_s - margin_s, stop_s + margin_s)
        for plot, signal in self._signals:
            plot.draw(
                self._session,
                signal,
                0 if signal is result.detection_signal else lead,
                self._shown_s,
                margin_s,
            )
        if result.template_share is not None:
            shares = result.template_share[lead, int(start_s * RATE_FS) : math.ceil(stop_s * RATE_FS)]
            note = f". {shares.mean():.0%} of it is the average beat, so it is no proof of a beat"
            self._signals[-1][0].figure.title.text = self._fetal_title + note * bool(shares.mean() >= 0.05)

    def _show(self, centre_s: float, width_s: float | None = None) -> None:
        seconds = self._session.seconds
        width_s = min(max(width_s or self._width_s, _NARROWEST_S), _WIDEST_S, seconds)
        start_s = min(max(centre_s - width_s / 2, 0), seconds - width_s)
        self._shown_s = start_s, start_s + width_s
        self._range.update(start=start_s, end=start_s + width_s)
        self._draw_detail()

    @property
    def _width_s(self) -> float:
        return self._shown_s[1] - self._shown_s[0]

    def _follow_range(self, event: events.RangesUpdate) -> None:
        """Each linked plot reports a drag, so only the first report needs an answer."""
        if event.x0 is not None and event.x1 is not None and (event.x0, event.x1) != self._shown_s:
            self._shown_s = event.x0, min(event.x1, event.x0 + _WIDEST_S)
            self._draw_detail()

    def _pan(self, widths: float) -> None:
        self._show(sum(self._shown_s) / 2 + widths * self._width_s)

    def _zoom(self, factor: float) -> None:
        stop_s = self._stop_in_view()
        self._show(sum(self._shown_s) / 2 if stop_s is None else stop_s, factor * self._width_s)

    def _go_to_text(self, text: str) -> None:
        if text:
            self._time.value = ""
            self._show(parse_clock(text))

    def _stop_in_view(self) -> float | None:
        is_in_view = self._stop_s is not None and self._shown_s[0] <= self._stop_s <= self._shown_s[1]
        return self._stop_s if is_in_view else None

    def _jump(self, direction: int) -> None:
        from_s = self._stop_in_view()
        from_s = self._shown_s[direction < 0] - direction * 0.01 if from_s is None else from_s
        stop = self._session.next_stop(from_s, direction, _STOP_CHOICES[self._stops.value])
        if stop is None:
            self._say(f"No more {self._stops.value} {'after' if direction > 0 else 'before'} this point.")
            return
        self._stop_s = stop[0]
        self._mark(stop[0])
        self._show(stop[0])
        self._say(f"{captions.precise_clock(stop[0])}: {stop[1]}")

    def _mark(self, time_s: float | None) -> None:
        for plot in (self._overview, *self._details):
            plot.mark.location = time_s

    # Editing

    @property
    def _tool_name(self) -> str:
        return list(_TOOLS)[self._tool.active]

    def _choose_tool(self, _: int) -> None:
        self._pick(None)
        self._say(_TOOLS[self._tool_name][1])

    def _pick(self, time_s: float | None) -> None:
        self._picked_s = time_s
        self._mark(time_s)

    def _tap_overview(self, event: events.Tap) -> None:
        if self._tool_name in ("Exclude", "Include"):
            self._tap_detail(event)
        elif event.x is not None:
            self._show(event.x)

    def _tap_detail(self, event: events.Tap) -> None:
        session, tool, time_s, picked_s = self._session, self._tool_name, event.x, self._picked_s
        if time_s is None:
            return
        time_s, reach_s = round(time_s, 4), max(_PICK_SHARE * self._width_s, 0.05)
        is_exact = bool(event.modifiers and event.modifiers["shift"])
        if tool == "Look":
            self._say(f"{captions.precise_clock(max(time_s, 0))}. {_TOOLS[tool][1]}")
        elif tool == "Add":
            self._edited(session.add(time_s if is_exact else self._snapped(time_s)))
        elif tool == "Delete":
            self._edited(session.delete(session.nearest_beat(time_s, reach_s)))
        elif tool == "Include":
            self._edited(session.include(time_s))
        elif picked_s is None:
            self._pick(session.nearest_beat(time_s, reach_s) if tool == "Move" else time_s)
            self._say(f"Now click {'its new place' if tool == 'Move' else 'the other end'}, or press Esc.")
        elif tool == "Move":
            self._edited(session.move(picked_s, time_s if is_exact else self._snapped(time_s)))
        else:
            self._edited(session.exclude(picked_s, time_s))

    def _snapped(self, time_s: float) -> float:
        result, beats_s = self._session.original, self._session.beats.times_s
        if result.detection_signal is not None:
            return snap(result.detection_signal, 0, time_s, beats_s)
        return snap(result.waveform, int(self._lead.value), time_s, beats_s)

    def _undo_edit(self) -> None:
        self._edited(self._session.undo(), "Undone: ", bring_into_view=True)

    def _redo_edit(self) -> None:
        self._edited(self._session.redo(), "Redone: ", bring_into_view=True)

    def _edited(self, edit: Edit, prefix: str = "", *, bring_into_view: bool = False) -> None:
        self._pick(None)
        if bring_into_view and not self._shown_s[0] <= edit.time_s <= self._shown_s[1]:
            self._show(edit.time_s)
        self._redraw_tabs()
        self._say(f"{prefix}{captions.describe(edit)}.")

    def _redraw_tabs(self) -> None:
        self.redraw()
        for tab in self._tabs - {self}:
            tab._document.add_next_tick_callback(tab.redraw)

    def _start_saving(self) -> None:
        """Saves in a thread, since a day's report takes too long to keep the page waiting."""
        session = self._session
        if session.is_saving:
            return
        if not session.has_unsaved_edits:
            self._say("The report is up to date.")
            return

        def report(saving: asyncio.Future[None]) -> None:
            self._redraw_tabs()
            if error := saving.exception():
                self._say(f"The edits are stored, but the report could not be updated: {error}", _ERROR)
            else:
                self._say(f"The report and the tables in {session.folder} are up to date.")

        def finish(saving: asyncio.Future[None]) -> None:
            session.is_saving = False
            if self in self._tabs:
                self._document.add_next_tick_callback(functools.partial(report, saving))

        session.is_saving = self._save.disabled = True
        self._say("Updating the report and the tables…")
        asyncio.get_running_loop().run_in_executor(None, session.save).add_done_callback(finish)
