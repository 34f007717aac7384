"""A status as a line of JSON, or as a panel that is redrawn in a terminal."""

import collections
import json
import shutil
import textwrap
from collections.abc import Sequence

import numpy as np

from fecg_jax.live.monitor import SWEEP_S, Sight, Status
from fecg_jax.live.scope import draw_sweep

FORMAT_VERSION = 1

_BOLD, _DIM, _GREEN, _YELLOW, _RED = "1", "2", "32", "33", "31"
_HOME, _CLEAR_LINE, _CLEAR_REST = (
    "\x1b[H\x1b[?7l",
    "\x1b[2K",
    "\x1b[J\x1b[?7h",
)  # These turn wrapping off and on.
_MARKS = {Sight.FETUS: ("●", "+", _GREEN), Sight.NO_FETUS: ("○", "-", _DIM), Sight.OFF: ("×", "x", _RED)}
_BARS = "▁▂▃▄▅▆▇█"
_TREND_BPM, _TREND_LINES = (90, 186), 3  # 4 bpm for each eighth of a line
_TREND_LENGTH = 60
_FAULT_LINES = 10  # statuses for which a fault stays on the panel
_SWEEP_LINES = 4
_LONG_AGO_S = 3.0  # No fetal interval is this long.
_INDENT = 11


def as_json(status: Status) -> str:
    """Returns a status as one line of JSON, without its signal."""
    fields = {name: value for name, value in vars(status).items() if name != "sweep"}
    return json.dumps({"format_version": FORMAT_VERSION, **fields}, allow_nan=False)


class Panel:
    """Gives the text that replaces the last panel with the next."""

    def __init__(
        self, title: str, notes: Sequence[str], *, colour: bool, unicode: bool, unit: str = ""
    ) -> None:
        self._unit = unit if unicode else unit.replace("µ", "u")
        self._title, self._notes, self._colour, self._unicode = title, notes, colour, unicode
        self._recent: collections.deque[Status] = collections.deque(maxlen=_TREND_LENGTH)

    def draw(self, status: Status) -> str:
        """Redraws from the top of the screen, so that no key press or message can leave an old rate."""
        size = shutil.get_terminal_size()
        scroll = "" if self._recent else "\n" * size.lines  # what was on the screen stays in its history
        self._recent.append(status)
        lines = self._lines(status, max(size.columns - 1 - _INDENT, 10))[: max(size.lines - 1, 1)]
        return scroll + _HOME + "".join(f"{_CLEAR_LINE}{line}\n" for line in lines) + _CLEAR_REST

    def _lines(self, status: Status, width: int) -> list[str]:
        minutes, seconds = divmod(int(status.time_s), 60)
        filled, (full, empty) = round(10 * status.quality), "█░" if self._unicode else "#."
        fetus = self._paint(f"{_bpm(status.fetal_bpm)}", _BOLD, _YELLOW if status.gap else _GREEN)
        rows = [
            (f"{minutes // 60}:{minutes % 60:02}:{seconds:02}", self._paint(_printable(self._title), _DIM)),
            ("Fetus", f"{fetus}   {self._paint(status.gap, _YELLOW)}" if status.gap else fetus),
            ("Mother", self._paint(_bpm(status.maternal_bpm), _BOLD)),
            ("Quality", f"{full * filled}{empty * (10 - filled)} {status.quality:.2f}"),
            ("Last beat", self._last_beat(status)),
            *zip(["Leads", *[""] * len(status.leads)], self._leads(status, width), strict=False),
        ]
        faults = dict.fromkeys(fault for each in list(self._recent)[-_FAULT_LINES:] for fault in each.faults)
        for fault in faults:  # Before the drawings, so that a short terminal does not cut them off.
            lines = [self._paint(line, _RED) for line in textwrap.wrap(_printable(fault), width)]
            rows += zip(["Lately", *[""] * len(lines)], lines, strict=False)
        rows += [*self._sweep(status, width), *(self._trend(width) if self._unicode else ())]
        for note in (*self._notes, "Research software, not a medical device. Ctrl-C finishes."):
            rows += [("", self._paint(line, _DIM)) for line in textwrap.wrap(_printable(note), width)]
        return [f" {label:<{_INDENT - 1}}{text}" for label, text in rows]

    def _last_beat(self, status: Status) -> str:
        if status.since_beat_s is None:
            return self._paint("none yet", _YELLOW)
        if status.since_beat_s < _LONG_AGO_S:
            return f"{status.since_beat_s:.1f} s ago"
        return self._paint(f"{status.since_beat_s:.0f} s ago", _YELLOW)

    def _sweep(self, status: Status, width: int) -> list[tuple[str, str]]:
        """Blank while the signal is not current, and absent for a method that has no such signal."""
        if status.sweep is None:
            return [("", "")] * (_SWEEP_LINES + 1) if any(each.sweep for each in self._recent) else []
        lines, beats = draw_sweep(status.sweep, width, _SWEEP_LINES, unicode=self._unicode)
        known = status.sweep.values[np.isfinite(status.sweep.values)]
        size = f"{np.ptp(known):.3g} {self._unit}"[: _INDENT - 2] if known.size else ""
        labels = ["Signal", f"{SWEEP_S:g} s", size, *[""] * _SWEEP_LINES]
        return [*zip(labels, lines, strict=False), ("Beats", self._paint(beats, _GREEN))]

    def _leads(self, status: Status, width: int) -> list[str]:
        def cell(sight: Sight, text: str) -> str:
            return f"{_MARKS[sight][not self._unicode]} {text}"

        names = {name: _printable(name)[:20] for name in status.leads}
        size = max(map(len, names.values())) + 2
        cells = [
            self._paint(cell(s, names[name].ljust(size)), _MARKS[s][2]) for name, s in status.leads.items()
        ]
        across = max(width // (size + 2), 1)
        key = "  ".join(map(cell, Sight, ("sees the fetus", "does not", "no signal")))
        return [
            *("".join(cells[k : k + across]) for k in range(0, len(cells), across)),
            self._paint(key, _DIM),
        ]

    def _trend(self, width: int) -> list[tuple[str, str]]:
        (low, high), steps = _TREND_BPM, len(_BARS) * _TREND_LINES
        heights = [
            0 if bpm is None else min(max(round((bpm - low) / (high - low) * steps), 1), steps)
            for bpm in [status.fetal_bpm for status in self._recent][-width:]
        ]
        bars = [
            "".join(f" {_BARS}"[min(max(height - line * len(_BARS), 0), len(_BARS))] for height in heights)
            for line in reversed(range(_TREND_LINES))
        ]
        labels = [f"Trend {high:3}", *[""] * (_TREND_LINES - 2), f"{low:9}"]
        return [(label, self._paint(line, _GREEN)) for label, line in zip(labels, bars, strict=True)]

    def _paint(self, text: str, *codes: str) -> str:
        return f"\x1b[{';'.join(codes)}m{text}\x1b[0m" if self._colour else text


def _bpm(rate: float | None) -> str:
    return "--- bpm" if rate is None else f"{rate:3.0f} bpm"


def _printable(text: str) -> str:
    """Names come from files and the network, and may hold terminal codes."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)
