"""CTG paper: the tracing on a fixed grid, cut into strips that print one to a page."""

import dataclasses
import datetime
import math
from typing import NamedTuple

import numpy as np
import scipy.ndimage

from fecg_jax.analysis import Findings
from fecg_jax.errors import InputError
from fecg_jax.io.recording import UNKNOWN_DATE
from fecg_jax.report.axes import Axis, regular_axis
from fecg_jax.report.charts import NEUTRAL, Chart, Label
from fecg_jax.report.figure import Figure
from fecg_jax.report.figures.rates import PAPER_BPM, Tracing, rate_lane, time_title, uterine_lane
from fecg_jax.report.wording import clock

WIDTH_CM = 24  # with its labels, a strip fits across both A4 and US Letter
BPM_PER_CM = 20

# Centimetres a minute: the seconds from one label to the next, and into how many cells the grid cuts that.
_GRIDS = {1: (120, 4), 3: (60, 6)}
_PX_PER_CM = 96 / 2.54
_UTERINE_CM = 3
_LIMITS_BPM = (30, 250)  # the paper widens to these at most, so that a strip fits on a page
_HELD_TICKS = 41
_MAX_NOTES, _NOTE_LETTERS = 24, 300  # for each strip


class Strip(NamedTuple):
    """One page of paper.

    Attributes:
        caption: Where in the recording it lies.
        figure: Its plots.
        notes: The number, the time and the text of each note that is marked on it.
        more_notes: How many further notes it has no room for.
    """

    caption: str
    figure: Figure
    notes: list[tuple[int, str, str]]
    more_notes: int


def paper_strips(tracing: Tracing, findings: Findings, speed: int) -> list[Strip]:
    """Cuts a tracing into strips.

    Args:
        tracing: What is drawn.
        findings: The baseline, the events and the uterine activity.
        speed: Centimetres a minute: 1 or 3.

    Returns:
        The strips. A note from before the start is on the first, and one from after the end on the last.
    """
    if speed not in _GRIDS:
        raise InputError(f"paper_speed must be 1 or 3 centimetres a minute, not {speed!r}.")
    strip_s = 60 * WIDTH_CM / speed
    count = max(math.ceil((tracing.length_s - 1) / strip_s), 1)
    maternal = None if tracing.maternal_bpm is None else _on_paper(tracing.maternal_bpm)
    tracing = dataclasses.replace(tracing, fetal_bpm=_on_paper(tracing.fetal_bpm), maternal_bpm=maternal)
    note_times_s = np.clip([note.time_s for note in tracing.notes], 0, tracing.length_s)
    note_strips = np.minimum(note_times_s // strip_s, count - 1)

    def strip(index: int) -> Strip:
        start_s, stop_s = index * strip_s, (index + 1) * strip_s
        own = np.flatnonzero(note_strips == index).tolist()
        shown = own[:_MAX_NOTES]
        rates, key = rate_lane(tracing, findings, start_s, stop_s, as_pen=True)
        rates = dataclasses.replace(
            rates,
            height=round((rates.axis.high - rates.axis.low) / BPM_PER_CM * _PX_PER_CM, 1),
            rules=tuple(note_times_s[shown].tolist()),
            labels=(
                *(Label(note_times_s[n], f"[{n + 1}]", NEUTRAL, 40 + 13 * (n % 3)) for n in shown),
                *rates.labels,
            ),
        )
        uterus = uterine_lane(findings.contractions, start_s, stop_s, round(_UTERINE_CM * _PX_PER_CM, 1))
        chart = Chart((rates, uterus), *_time_axis(tracing, start_s, stop_s, speed))
        caption = f"{clock(start_s)} to {clock(min(stop_s, tracing.length_s))} from the start"
        if tracing.start_time:
            caption = f"{moment(tracing.start_time, start_s, dated=True)} · {caption}"
        notes = [(n + 1, *_note_words(tracing, n)) for n in shown]
        return Strip(caption, Figure(f"CTG, {caption}", chart, key=key), notes, len(own) - len(shown))

    return list(map(strip, range(count)))


def moment(start_time: datetime.datetime | None, seconds: float, *, dated: bool = False) -> str:
    """A time in the recording: on the clock if its start is known, and else from the start."""
    if start_time is None or abs(seconds) > 1e8 or not 10 < start_time.year < 9990:
        return f"−{clock(-seconds)}" if seconds < 0 else clock(seconds)
    time = start_time + datetime.timedelta(seconds=seconds + 0.001)
    return f"{time:%Y-%m-%d %H:%M:%S}" if dated and start_time.date() != UNKNOWN_DATE else f"{time:%H:%M:%S}"


def _on_paper(rate_bpm: np.ndarray) -> np.ndarray:
    """The pen stops at the paper's edge. Only a rate that stays beyond it makes the paper wider."""
    held = scipy.ndimage.median_filter(np.nan_to_num(rate_bpm, nan=sum(PAPER_BPM) / 2), _HELD_TICKS)
    return rate_bpm.clip(held.clip(_LIMITS_BPM[0], PAPER_BPM[0]), held.clip(PAPER_BPM[1], _LIMITS_BPM[1]))


def _note_words(tracing: Tracing, index: int) -> tuple[str, str]:
    time_s, text, duration_s = tracing.notes[index]
    when = moment(tracing.start_time, time_s)
    if duration_s >= 1:
        when += f"–{moment(tracing.start_time, time_s + duration_s)}"
    text = " ".join(text.split())
    return when, text if len(text) <= _NOTE_LETTERS else f"{text[:_NOTE_LETTERS]}…"


def _time_axis(tracing: Tracing, start_s: float, stop_s: float, speed: int) -> tuple[Axis, str]:
    """With a known start, the grid's lines fall on the clock's whole minutes."""
    if (start := tracing.start_time) is None:
        return regular_axis(start_s, stop_s, *_GRIDS[speed], clock), time_title(stop_s)
    past_hour_s = 60 * start.minute + start.second + start.microsecond / 1e6
    axis = regular_axis(start_s, stop_s, *_GRIDS[speed], lambda s: moment(start, s)[:-3], -past_hour_s)
    return axis, "Clock time, h:min"
