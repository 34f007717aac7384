"""The figures that show an ECG: ten seconds of it, and the average fetal beat."""

import dataclasses
import itertools
import math
from typing import Literal

import numpy as np

from fecg_jax.analysis import Findings
from fecg_jax.analysis.series import runs
from fecg_jax.errors import InputError
from fecg_jax.extraction import RATE_FS, Extraction
from fecg_jax.io import Source
from fecg_jax.report import charts
from fecg_jax.report.axes import number, regular_axis, time_axis, voltage_axis
from fecg_jax.report.charts import FETAL, MATERNAL, NEUTRAL, Chart, Label, Lane, Ribbon, Trace
from fecg_jax.report.figure import Figure
from fecg_jax.report.figures.rates import time_title
from fecg_jax.report.figures.stretches import (
    STRETCH_S,
    find_stretch,
    leads_by_clarity,
    live_first,
    samples_of,
    without_drift,
)
from fecg_jax.report.wording import clock, short_name

MOSTLY_AVERAGE = 0.5  # above this `template_share`, the waveform says little about the single beat

_AVERAGE_COLOUR = "#9a7400"
_EDGE_NAMES = {"p_start": "P start", "qrs_start": "QRS start", "qrs_end": "QRS end", "t_end": "T end"}
_QRS_REACH_MS = 40
_HUM_CYCLE_MS = 20  # Removing mains hum leaves a ripple around the QRS, which a mean over one cycle cancels.


def ecg_figure(
    recording: Source | None,
    result: Extraction,
    start_s: float | Literal["typical", "worst"] = "typical",
    lead: str | None = None,
    *,
    findings: Findings | None = None,
) -> Figure:
    """Ten seconds of one lead, with the beats.

    Args:
        recording: What `result` was extracted from, or None if that is not at hand.
        result: What `extract` returned.
        start_s: A time in seconds, or "typical" or "worst" for the stretch of median or lowest quality.
        lead: A lead's name; by default the one in which the fetus is clearest.
        findings: What `analyze` returned, to mark the early beats and the pauses.

    Returns:
        A figure of the input without its drift, the signal in which the beats were found, and the extracted
        fetal ECG, as far as each is at hand. The last is tinted where it is mostly the average beat.
    """
    check_pair(recording, result)
    waveform = result.waveform
    length_s = waveform.n_samples / waveform.fs
    if start_s in ("typical", "worst"):
        start_s = find_stretch(recording, result, worst=start_s == "worst")
    if isinstance(start_s, str) or not 0 <= start_s < length_s:
        raise InputError(
            f'start_s must be "typical", "worst" or from 0 up to {length_s:g} s, not {start_s!r}.'
        )
    if lead is None:
        leads = leads_by_clarity(recording, result, find_stretch(recording, result, worst=False))
        lead = live_first(recording, leads, start_s)[0]
    row, stop_s = _row_of(result, lead), min(start_s + STRETCH_S, length_s)
    stretch_s = start_s, stop_s

    def lane(title: str, source: Source, index: int, colour: str, is_input: bool = False) -> Lane:
        first, last = samples_of(source, stretch_s[0])
        values = source.read(first, last)[index].astype(float) if first < last else np.full(1, np.nan)
        values = without_drift(values, source.fs) if is_input else values
        beats_s, shown = result.maternal_beats if is_input else result.fetal_beats, _extremes(values)
        return Lane(
            _with_unit(title, waveform.unit),
            height=116,
            axis=voltage_axis(values),
            traces=(Trace((first + shown) / source.fs, values[shown], colour),),
            legend=(("▼ Mother", MATERNAL) if is_input else ("▼ Fetus", FETAL),),
            marks=tuple(beats_s[(beats_s >= stretch_s[0]) & (beats_s < stop_s)].tolist()),
            note="" if np.isfinite(values).any() else "Not recorded",
        )

    lanes = []
    if recording is not None:
        lanes.append(lane(f"Input: {short_name(lead)}", recording, row, NEUTRAL, is_input=True))
    if result.detection_signal is not None:
        lanes.append(lane("Detection signal", result.detection_signal, 0, NEUTRAL))
    title = f"Fetal ECG: {short_name(lead)}" if recording is None else "Extracted fetal ECG"
    fetal, key = _annotated(lane(title, waveform, row, FETAL), result, row, findings, *stretch_s)
    chart = Chart((*lanes, fetal), time_axis(start_s, stop_s), time_title(stop_s))
    return Figure(f"Input and fetal ECG of {lead} from {clock(start_s)}", chart, key=key)


def average_beat_figure(
    result: Extraction, *, findings: Findings | None = None, lead: str | None = None
) -> Figure:
    """The average fetal beat.

    Args:
        result: What `extract` returned.
        findings: What `analyze` returned, to add the edges of the waves.
        lead: The name of one lead to draw large, and again with its P and T waves smoothed over 20 ms and
            magnified. By default every lead is drawn small, each on its own scale.

    Returns:
        The figure, whose times are in ms from the R peak.
    """
    marks_ms = {} if findings is None else {n: 1000 * s for n, s in findings.morphology.marks_s.items()}
    times_ms = 1000 * result.average_beat_times

    def lane(title: str, beat: np.ndarray, height: int) -> Lane:
        is_known = np.isfinite(beat).any()
        return Lane(
            _with_unit(title, result.waveform.unit),
            height=height,
            axis=voltage_axis(beat),
            traces=(Trace(times_ms, beat, FETAL),),
            note="" if is_known else "Too few beats",
            rules=tuple(marks_ms.values()) if is_known else (),
        )

    if lead is None:
        axis = regular_axis(times_ms[0], times_ms[-1], 200, 4, number)
        pairs = zip(result.waveform.lead_names, result.average_beat, strict=True)
        small = (
            Chart((lane(short_name(name), beat, 116),), axis, "ms from the beat") for name, beat in pairs
        )
        return Figure("Average fetal beat", *small)

    beat = result.average_beat[_row_of(result, lead)]
    labels = tuple(
        Label(time_ms, _EDGE_NAMES[name], NEUTRAL, 14 + 14 * (name == "qrs_end"))
        for name, time_ms in marks_ms.items()
    )
    whole = dataclasses.replace(lane(short_name(lead), beat, 220), labels=labels)
    smooth = _smoothed_outside_qrs(beat, times_ms)
    slow_axis = voltage_axis(1.3 * smooth[np.abs(times_ms) > _QRS_REACH_MS])
    cut = smooth.clip(slow_axis.low, slow_axis.high)
    is_off_scale = np.convolve(cut != smooth, np.ones(3), "same") == 3
    slow = dataclasses.replace(
        lane("P and T, smoothed and magnified", np.where(is_off_scale, np.nan, cut), 190), axis=slow_axis
    )
    axis = regular_axis(times_ms[0], times_ms[-1], 100, 5, number)
    return Figure(f"Average fetal beat of {lead}", Chart((whole, slow), axis, "ms from the beat"))


def check_pair(recording: Source | None, result: Extraction) -> None:
    """Raises an `InputError` if a recording is given that is not the result's."""

    def layout(source: Source) -> tuple[object, ...]:
        return source.fs, source.n_samples, source.lead_names

    if recording is not None and not (
        isinstance(recording, Source) and layout(recording) == layout(result.waveform)
    ):
        raise InputError(
            "Give the recording that the result was extracted from. "
            "For an array, that is Recording(array, fs, result.waveform.lead_names)."
        )


def _smoothed_outside_qrs(beat: np.ndarray, times_ms: np.ndarray) -> np.ndarray:
    size = round(_HUM_CYCLE_MS / np.diff(times_ms).mean()) | 1
    mean = np.pad(np.convolve(beat, np.ones(size) / size, "valid"), size // 2, "edge")
    weight = np.clip((np.abs(times_ms) - _QRS_REACH_MS) / _HUM_CYCLE_MS + 0.5, 0, 1)
    return beat + weight * (mean - beat)


def _row_of(result: Extraction, lead: str) -> int:
    names = result.waveform.lead_names
    if lead not in names:
        raise InputError(f"There is no lead {lead!r}. Choose from: {', '.join(names)}.")
    return names.index(lead)


def _annotated(
    lane: Lane, result: Extraction, row: int, findings: Findings | None, start_s: float, stop_s: float
) -> tuple[Lane, tuple[tuple[str, str], ...]]:
    """Adds where the waveform is mostly the average beat, the early beats and the pauses; and their key."""
    ribbons, labels = {}, []
    if result.template_share is not None:
        first = int(start_s * RATE_FS)
        shares = result.template_share[row, first : math.ceil(stop_s * RATE_FS)]
        spans = charts.clipped((first + runs(shares > MOSTLY_AVERAGE)) / RATE_FS, start_s, stop_s)
        ribbons["▒ mostly the average beat, not the single one"] = Ribbon(spans, _AVERAGE_COLOUR, "shade")
    if findings is not None:
        early = charts.clipped(findings.rhythm.early_beats[:, None].repeat(2, axis=1), start_s, stop_s)
        pauses = charts.clipped(findings.rhythm.pauses, start_s, stop_s)
        ribbons["● early beat"] = Ribbon(early, charts.EARLY, "points", -5)
        ribbons["▄ pause"] = Ribbon(pauses, charts.PAUSE, "bars", -5)
        labels = charts.labelled(pauses, itertools.repeat("pause"), charts.PAUSE, -12)
        labels += charts.labelled(early, itertools.repeat("early"), charts.EARLY, -12)
    if labels:  # They get a margin of their own, under the trace.
        axis = lane.axis
        lane = dataclasses.replace(
            lane,
            height=lane.height + 24,
            axis=dataclasses.replace(axis, low=axis.low - (axis.high - axis.low) * 24 / lane.height),
        )
    shown = {text: ribbon for text, ribbon in ribbons.items() if len(ribbon.spans)}
    key = tuple((text, ribbon.colour) for text, ribbon in shown.items())
    return dataclasses.replace(lane, ribbons=tuple(shown.values()), labels=tuple(labels)), key


def _extremes(values: np.ndarray) -> np.ndarray:
    """The indices of each column's lowest and highest value, so that thinning loses no peak and no gap."""
    columns = charts.in_columns(values)
    within = np.stack([columns.argmin(axis=1), columns.argmax(axis=1)])  # both find a NaN first
    return np.unique(within + np.arange(len(columns)) * columns.shape[1])


def _with_unit(title: str, unit: str) -> str:
    return f"{title}, {unit}" if unit else title
