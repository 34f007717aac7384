"""The heart rates on a cardiotocograph's grid."""

import dataclasses
import math

import numpy as np

from fecg_jax.analysis import Ctg, Findings
from fecg_jax.errors import InputError
from fecg_jax.extraction import RATE_FS, Extraction
from fecg_jax.report.axes import Axis, Tick, number, regular_axis, time_axis
from fecg_jax.report.charts import COLUMNS, FETAL, MATERNAL, NEUTRAL, Chart, Figure, Lane, Trace, in_columns
from fecg_jax.report.wording import clock
from fecg_jax.separation import MIN_QUALITY

EVERY_TICK_S = 2 * COLUMNS / RATE_FS  # up to this length a chart draws every value
USUAL_BPM = (110, 160)  # the baseline range that CTG paper tints

_PAPER_BPM = (50, 210)
_STEP_BPM = 20
_BASELINE_POINTS = 400
_QUALITY_AXIS = Axis(0, 1, (Tick(0, "0"), Tick(MIN_QUALITY, number(MIN_QUALITY)), Tick(1, "1")))


def heart_rate_figure(
    result: Extraction, start_s: float = 0.0, stop_s: float | None = None, *, findings: Findings | None = None
) -> Figure:
    """The fetal and the mother's rate on a CTG-style grid, with the quality under them.

    Beyond ten minutes, each line is the median of short steps, in a pale band from the lowest to the highest
    rate, and breaks where more than half of the time has no rate.

    Args:
        result: What `extract` returned.
        start_s: Where the figure starts, in seconds.
        stop_s: Where it stops; by default at the end.
        findings: What `analyze` returned, to add the baseline, and bars over the accelerations and under
            the decelerations.
    """
    length_s = result.waveform.n_samples / result.waveform.fs
    stop_s = length_s if stop_s is None else stop_s
    if not (0 <= start_s < length_s and start_s < stop_s < math.inf):
        raise InputError(f"{start_s} to {stop_s} s is no stretch of a recording of {length_s:g} s.")
    ticks = slice(math.ceil(start_s * RATE_FS), math.ceil(stop_s * RATE_FS))
    fetal, maternal, quality = (
        result.heart_rate[ticks],
        result.maternal_heart_rate[ticks],
        result.quality[ticks],
    )
    times = (ticks.start + np.arange(len(fetal))) / RATE_FS

    rates = Lane(
        "Heart rate, bpm",
        height=272,
        axis=_rate_axis(np.concatenate([fetal, maternal])),
        traces=(*_rate_traces(times, maternal, MATERNAL), *_rate_traces(times, fetal, FETAL)),
        legend=(("━ Fetus", FETAL), ("━ Mother", MATERNAL)),
        band=USUAL_BPM,
        note="" if np.isfinite(fetal).any() else "No fetal rate could be trusted",
    )
    if findings is not None:
        rates = _with_events(rates, findings.ctg, ticks, start_s, stop_s)
    if len(times) > EVERY_TICK_S * RATE_FS:
        times, quality = in_columns(times).mean(axis=1), in_columns(quality).mean(axis=1)
    trust = Lane(
        "Quality of the fetal beats",
        height=48,
        axis=_QUALITY_AXIS,
        traces=(Trace(times, quality, NEUTRAL, np.zeros_like(quality)), Trace(times, quality, NEUTRAL)),
    )
    chart = Chart((rates, trust), time_axis(start_s, stop_s), time_title(stop_s))
    return Figure(f"Heart rates from {clock(start_s)} to {clock(min(stop_s, length_s))}", chart)


def time_title(stop_s: float) -> str:
    return f"Time from the start, {'h:' if stop_s >= 3600 else ''}min:s"


def _with_events(lane: Lane, trace: Ctg, ticks: slice, start_s: float, stop_s: float) -> Lane:
    shown = np.arange(len(trace.baseline))[ticks]
    shown = shown[:: len(shown) // _BASELINE_POINTS + 1]
    baseline = Trace(shown / RATE_FS, trace.baseline[shown], NEUTRAL, style="dashes")
    cut = (np.clip(spans, start_s, stop_s) for spans in (trace.accelerations, trace.decelerations))
    bars = tuple(spans[spans[:, 0] < spans[:, 1]] for spans in cut)
    return dataclasses.replace(lane, traces=(*lane.traces, baseline), bars=bars)


def _rate_axis(rates_bpm: np.ndarray) -> Axis:
    """The paper's range, widened by whole steps until it holds every rate."""
    known, (low, high) = rates_bpm[np.isfinite(rates_bpm)], _PAPER_BPM
    low -= _STEP_BPM * math.ceil((low - known.min(initial=low)) / _STEP_BPM)
    high += _STEP_BPM * math.ceil((known.max(initial=high) - high) / _STEP_BPM)
    step = _STEP_BPM * math.ceil((high - low) / _STEP_BPM / 15)  # more labels than that would touch
    return regular_axis(max(low, 0), high, step, 2, number, origin=_PAPER_BPM[0])


def _rate_traces(times: np.ndarray, rates_bpm: np.ndarray, colour: str) -> tuple[Trace, ...]:
    if len(times) <= EVERY_TICK_S * RATE_FS:
        return (Trace(times, rates_bpm, colour),)
    centres, columns = (
        in_columns(times).mean(axis=1),
        np.sort(in_columns(rates_bpm), axis=1),
    )  # NaN sorts last
    known = np.isfinite(columns).sum(axis=1)
    columns[2 * known < columns.shape[1]] = np.nan
    rows = np.arange(len(columns))
    return (
        Trace(centres, columns[rows, known - 1], colour, floor=columns[:, 0]),
        Trace(centres, columns[rows, known // 2], colour),
    )
