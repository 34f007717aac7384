"""Both heart rates over the uterine activity, as on a cardiotocograph."""

import dataclasses
import datetime
import itertools
import math

import numpy as np

from fecg_jax.analysis import Contractions, Findings, RateTrace
from fecg_jax.analysis.series import Spans, as_series, possible_rates, runs, within
from fecg_jax.errors import InputError
from fecg_jax.extraction import RATE_FS, Extraction
from fecg_jax.io import Note
from fecg_jax.io.recording import notes_of, start_time_of
from fecg_jax.report import charts
from fecg_jax.report.axes import Axis, Tick, number, regular_axis, time_axis, voltage_axis
from fecg_jax.report.charts import (
    COLUMNS,
    FETAL,
    MATERNAL,
    NEUTRAL,
    Chart,
    Label,
    Lane,
    Ribbon,
    Trace,
    gap_colour,
)
from fecg_jax.report.figure import Figure, Key
from fecg_jax.report.wording import clock, short_name
from fecg_jax.separation import MIN_QUALITY

EVERY_TICK_S = 2 * COLUMNS / RATE_FS  # up to this length a chart draws every value
USUAL_BPM = (110, 160)  # the baseline range that CTG paper tints
PAPER_BPM = (50, 210)

_STEP_BPM = 20
_BASELINE_POINTS = 400
_QUALITY_AXIS = Axis(0, 1, (Tick(0, "0"), Tick(MIN_QUALITY, number(MIN_QUALITY)), Tick(1, "1")))
_LOST = "signal loss"  # the reason for a gap, where none is given
_NAMED_GAP_SHARE = 0.004  # A gap is labelled if it takes this share of the chart's width for each letter.


@dataclasses.dataclass(frozen=True, eq=False)
class Tracing:
    """What a cardiotocogram shows of an extraction or of a rate trace. The arrays are at 4 Hz."""

    length_s: float
    fetal_bpm: np.ndarray
    maternal_bpm: np.ndarray | None
    quality: np.ndarray | None
    gap_reasons: np.ndarray | None
    start_time: datetime.datetime | None
    notes: tuple[Note, ...]


def tracing_of(result: Extraction | RateTrace) -> Tracing:
    """Gathers what is drawn. The notes come from the input or, if that is gone, from the saved waveform."""
    if isinstance(result, RateTrace):
        fetal = possible_rates(as_series(result.fetal_bpm, "fetal_bpm"))
        if not len(fetal):
            raise InputError("The trace is empty.")
        maternal = None if result.maternal_bpm is None else possible_rates(np.asarray(result.maternal_bpm))
        return Tracing(len(fetal) / RATE_FS, fetal, maternal, None, None, result.start_time, result.notes)
    waveform, source = result.waveform, result.recording or result.waveform
    return Tracing(
        waveform.n_samples / waveform.fs,
        result.heart_rate,
        result.maternal_heart_rate,
        result.quality,
        result.gap_reasons,
        start_time_of(source) or start_time_of(waveform),
        notes_of(source) or notes_of(waveform),
    )


def heart_rate_figure(
    result: Extraction | RateTrace,
    start_s: float = 0.0,
    stop_s: float | None = None,
    *,
    findings: Findings | None = None,
) -> Figure:
    """The fetal and the mother's rate on a CTG-style grid, with each gap's reason and the quality.

    Beyond ten minutes, each line is the median of short steps, in a pale band from the lowest to the highest
    rate, and breaks where more than half of the time has no rate.

    Args:
        result: What `extract` or `fecg_jax.analysis.read_rate_trace` returned.
        start_s: Where the figure starts, in seconds.
        stop_s: Where it stops; by default at the end.
        findings: What `analyze` returned, to add the baseline, the events and the uterine activity.

    Returns:
        A figure with a plot of the rates; then one of the uterine activity, if it is known; and then one of
        the quality, for an extraction.
    """
    tracing = tracing_of(result)
    stop_s = tracing.length_s if stop_s is None else stop_s
    if not (0 <= start_s < tracing.length_s and start_s < stop_s < math.inf):
        raise InputError(f"{start_s} to {stop_s} s is no stretch of a recording of {tracing.length_s:g} s.")
    rates, key = rate_lane(tracing, findings, start_s, stop_s)
    lanes = [rates]
    if findings is not None and not findings.contractions.reasons:
        lanes.append(uterine_lane(findings.contractions, start_s, stop_s, 76))
    if tracing.quality is not None:
        times, quality = _mean_columns(*_stretch(tracing.quality, start_s, stop_s))
        traces = Trace(times, quality, NEUTRAL, np.zeros_like(quality)), Trace(times, quality, NEUTRAL)
        lanes.append(Lane("Quality of the fetal beats", 48, _QUALITY_AXIS, traces))
    chart = Chart(tuple(lanes), time_axis(start_s, stop_s), time_title(stop_s))
    return Figure(
        f"Heart rates from {clock(start_s)} to {clock(min(stop_s, tracing.length_s))}", chart, key=key
    )


def time_title(stop_s: float) -> str:
    """The title of a time axis that ends here."""
    return f"Time from the start, {'h:' if stop_s >= 3600 else ''}min:s"


def rate_lane(
    tracing: Tracing, findings: Findings | None, start_s: float, stop_s: float, *, as_pen: bool = False
) -> tuple[Lane, Key]:
    """Both rates with their gaps and events, and the key to those marks.

    With `as_pen`, a long stretch is one line through its highs and lows, as a recorder's pen would draw it.
    """
    times, fetal = _stretch(tracing.fetal_bpm, start_s, stop_s)
    lines = [(fetal, FETAL, "━ Fetus")]
    if tracing.maternal_bpm is not None:
        lines.append((_stretch(tracing.maternal_bpm, start_s, stop_s)[1], MATERNAL, "━ Mother"))
    gaps = _gaps(tracing, start_s, stop_s)
    ribbons = [Ribbon(spans, gap_colour(reason), "shade") for reason, spans in gaps.items()]
    key = [(f"▒ {reason}", gap_colour(reason)) for reason in gaps]
    traces = [trace for rate, colour, _ in lines[::-1] for trace in _rate_traces(times, rate, colour, as_pen)]
    labels: list[Label] = []
    if findings is not None:
        areas, marks, labels, event_key = _events(findings, fetal, start_s, stop_s)
        traces, ribbons, key = areas + traces, ribbons + marks, event_key + key
    for reason, spans in gaps.items():
        wide = spans[np.diff(spans)[:, 0] > _NAMED_GAP_SHARE * len(reason) * (stop_s - start_s)]
        labels += charts.labelled(wide, itertools.repeat(reason), gap_colour(reason), 80)
    lane = Lane(
        "Heart rate, bpm",
        height=272,
        axis=_rate_axis(np.concatenate([rate for rate, _, _ in lines])),
        traces=tuple(traces),
        legend=tuple((text, colour) for _, colour, text in lines),
        band=USUAL_BPM,
        note="" if np.isfinite(fetal).any() else "No fetal rate could be trusted",
        ribbons=tuple(ribbons),
        labels=tuple(labels),
    )
    return lane, tuple(key)


def uterine_lane(uterus: Contractions, start_s: float, stop_s: float, height: float) -> Lane:
    """The uterine activity on one scale for the whole recording, with its contractions tinted."""
    if uterus.reasons:
        return Lane("Uterine activity", height, Axis(0, 1, ()), (), note="Not known")
    low, high = np.nanpercentile(uterus.activity[:: len(uterus.activity) // 20_000 + 1], (0.1, 99.9))
    if uterus.source == "ehg":
        top = max(4, 2 * math.ceil(high / 2))
        title, axis = "Uterine activity: EHG, × rest", regular_axis(0, top, top / 2, 2, number)
    else:
        title = f"Uterine activity: {short_name(uterus.channel)}" + f", {uterus.unit[:8]}" * bool(uterus.unit)
        is_on_scale = low > -20 and (20 < high < 200 or uterus.unit.lower() in ("mmhg", "nd"))
        top = max(100, 25 * math.ceil(high / 25))
        axis = regular_axis(0, top, 50, 2, number) if is_on_scale else voltage_axis(np.array([low, high]))
    times, activity = _mean_columns(*_stretch(uterus.activity, start_s, stop_s))
    activity = activity.clip(axis.low, axis.high)
    during = np.where(within(times, uterus.events), activity, np.nan)
    unknown = runs(np.isnan(uterus.activity)) / RATE_FS
    return Lane(
        title,
        height,
        axis,
        (
            Trace(times, during, charts.UTERINE, np.full(len(times), axis.low)),
            Trace(times, activity, charts.UTERINE),
        ),
        legend=(("▼ Peak", charts.UTERINE),) if stop_s - start_s <= 7200 else (),
        marks=tuple(t for t in uterus.peaks_s.tolist() if start_s <= t < stop_s <= start_s + 7200),
        ribbons=(Ribbon(charts.clipped(unknown, start_s, stop_s), gap_colour(_LOST), "shade"),),
    )


def _stretch(values: np.ndarray, start_s: float, stop_s: float) -> tuple[np.ndarray, np.ndarray]:
    first = math.ceil(start_s * RATE_FS)
    part = values[first : math.ceil(stop_s * RATE_FS)]
    return (first + np.arange(len(part))) / RATE_FS, part


def _mean_columns(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if len(times) <= EVERY_TICK_S * RATE_FS:
        return times, values
    return charts.in_columns(times).mean(axis=1), charts.in_columns(values).mean(axis=1)


def _gaps(tracing: Tracing, start_s: float, stop_s: float) -> dict[str, Spans]:
    """The spans without a fetal rate, under each reason."""
    times, fetal = _stretch(tracing.fetal_bpm, start_s, stop_s)
    given = "" if tracing.gap_reasons is None else _stretch(tracing.gap_reasons, start_s, stop_s)[1]
    reasons = np.where(np.isnan(fetal), np.where(given == "", _LOST, given), "")
    return {
        str(reason): (times[0] + runs(reasons == reason) / RATE_FS).clip(start_s, stop_s)
        for reason in np.unique(reasons[reasons != ""])
    }


def _events(
    findings: Findings, fetal: np.ndarray, start_s: float, stop_s: float
) -> tuple[list[Trace], list[Ribbon], list[Label], list[tuple[str, str]]]:
    """The events' areas and then the baseline; the events' ribbons; their labels; and their key."""
    trace, rhythm = findings.ctg, findings.rhythm
    times, baseline = _stretch(trace.baseline, start_s, stop_s)
    middles, rate = _mean_columns(times, fetal)
    level = _mean_columns(times, baseline)[1]
    traces = [
        Trace(middles, np.where(within(middles, spans) & np.isfinite(level), rate, np.nan), colour, level)
        for spans, colour in (
            (trace.accelerations, charts.ACCELERATION),
            (trace.decelerations, charts.DECELERATION),
        )
    ]
    sparse = slice(None, None, len(times) // _BASELINE_POINTS + 1)
    traces.append(Trace(times[sparse], baseline[sparse], NEUTRAL, style="dashes"))

    marks = {
        "▀ acceleration": Ribbon(trace.accelerations, charts.ACCELERATION, "bars", 5),
        "▄ deceleration": Ribbon(trace.decelerations, charts.DECELERATION, "bars", -5),
        "● early beat": Ribbon(rhythm.early_beats[:, None].repeat(2, axis=1), charts.EARLY, "points", 14),
        "● pause": Ribbon(rhythm.pauses, charts.PAUSE, "points", 23),
    }
    marks = {
        text: dataclasses.replace(r, spans=charts.clipped(r.spans, start_s, stop_s))
        for text, r in marks.items()
    }
    key = [("╌ baseline", NEUTRAL)] * bool(np.isfinite(baseline).any())
    key += [(text, ribbon.colour) for text, ribbon in marks.items() if len(ribbon.spans)]
    typed = [d for d in trace.deceleration_details if start_s <= d.nadir_s < stop_s <= start_s + 3600]
    labels = [
        Label((max(d.start_s, start_s) + min(d.end_s, stop_s)) / 2, d.type, charts.DECELERATION, -12)
        for d in sorted(typed, key=lambda d: d.start_s - d.end_s)
        if d.type != "unclassified"
    ]
    return traces, list(marks.values()), labels, key


def _rate_axis(rates_bpm: np.ndarray) -> Axis:
    """The paper's range, widened by whole steps until it holds every rate."""
    known, (low, high) = rates_bpm[np.isfinite(rates_bpm)], PAPER_BPM
    low -= _STEP_BPM * math.ceil((low - known.min(initial=low)) / _STEP_BPM)
    high += _STEP_BPM * math.ceil((known.max(initial=high) - high) / _STEP_BPM)
    step = _STEP_BPM * math.ceil((high - low) / _STEP_BPM / 15)  # more labels than that would touch
    return regular_axis(max(low, 0), high, step, 2, number, origin=PAPER_BPM[0])


def _rate_traces(times: np.ndarray, rates_bpm: np.ndarray, colour: str, as_pen: bool) -> tuple[Trace, ...]:
    if len(times) <= EVERY_TICK_S * RATE_FS:
        return (Trace(times, rates_bpm, colour),)
    grid, columns = charts.in_columns(times), charts.in_columns(rates_bpm)
    order, rows = np.argsort(columns, axis=1), np.arange(len(columns))  # NaN sorts last
    known = np.isfinite(columns).sum(axis=1)
    columns[2 * known < columns.shape[1]] = np.nan
    lowest, median, highest = order[:, 0], order[rows, known // 2], order[rows, known - 1]
    if as_pen:
        in_turn = rows[:, None], np.sort([lowest, highest], axis=0).T
        return (Trace(grid[in_turn].ravel(), columns[in_turn].ravel(), colour),)
    centres = grid.mean(axis=1)
    return (
        Trace(centres, columns[rows, highest], colour, floor=columns[rows, lowest]),
        Trace(centres, columns[rows, median], colour),
    )
