"""The figures that show an ECG: ten seconds of it, and the average fetal beat."""

from typing import Literal

import numpy as np

from fecg_jax.analysis import Findings
from fecg_jax.errors import InputError
from fecg_jax.extraction import Extraction
from fecg_jax.io import Source
from fecg_jax.report.axes import number, regular_axis, time_axis, voltage_axis
from fecg_jax.report.charts import FETAL, MATERNAL, NEUTRAL, Chart, Figure, Lane, Trace, in_columns
from fecg_jax.report.rates import time_title
from fecg_jax.report.stretches import STRETCH_S, find_stretch, leads_by_clarity, samples_of, without_drift
from fecg_jax.report.wording import clock

_NAME_LETTERS = 16  # what EDF allows, and what fits above a chart on a phone


def ecg_figure(
    recording: Source,
    result: Extraction,
    start_s: float | Literal["typical", "worst"] = "typical",
    lead: str | None = None,
) -> Figure:
    """Ten seconds of one lead: the input without its drift, the extracted fetal ECG, and the beats.

    Args:
        recording: What `result` was extracted from.
        result: What `extract` returned.
        start_s: A time in seconds, or "typical" or "worst" for the stretch of median or lowest quality.
        lead: A lead's name; by default the one in which the fetus is clearest.
    """
    check_pair(recording, result)
    length_s = recording.n_samples / recording.fs
    if start_s in ("typical", "worst"):
        start_s = find_stretch(recording, result, worst=start_s == "worst")
    if isinstance(start_s, str) or not 0 <= start_s < length_s:
        raise InputError(
            f'start_s must be "typical", "worst" or from 0 up to {length_s:g} s, not {start_s!r}.'
        )
    if lead is None:
        lead = leads_by_clarity(recording, result, find_stretch(recording, result, worst=False))[0]
    if lead not in recording.lead_names:
        raise InputError(f"There is no lead {lead!r}. Choose from: {', '.join(recording.lead_names)}.")

    row, stop_s = recording.lead_names.index(lead), min(start_s + STRETCH_S, length_s)
    first, last = samples_of(recording, start_s)
    times = np.arange(first, last) / recording.fs

    def lane(title: str, values: np.ndarray, colour: str, beats_s: np.ndarray, key: tuple[str, str]) -> Lane:
        shown = _extremes(values)
        return Lane(
            _with_unit(title, recording.unit),
            height=116,
            axis=voltage_axis(values),
            traces=(Trace(times[shown], values[shown], colour),),
            legend=(key,),
            marks=tuple(beats_s[(beats_s >= times[0]) & (beats_s < stop_s)].tolist()),
            note="" if np.isfinite(values).any() else "Not recorded",
        )

    mixture = without_drift(recording.read(first, last)[row], recording.fs)
    fetal = result.waveform.read(first, last)[row].astype(float)
    lanes = (
        lane(f"Input: {_short(lead)}", mixture, NEUTRAL, result.maternal_beats, ("▼ Mother", MATERNAL)),
        lane("Extracted fetal ECG", fetal, FETAL, result.fetal_beats, ("▼ Fetus", FETAL)),
    )
    chart = Chart(lanes, time_axis(start_s, stop_s), time_title(stop_s))
    return Figure(f"Input and fetal ECG of {lead} from {clock(start_s)}", chart)


def average_beat_figure(result: Extraction, *, findings: Findings | None = None) -> Figure:
    """The average fetal beat of each lead, each on its own scale. `findings` adds the edges of its waves."""
    marks_s = () if findings is None else findings.morphology.marks_s.values()
    times_ms = 1000 * result.average_beat_times
    axis = regular_axis(times_ms[0], times_ms[-1], 200, 4, number)

    def chart(name: str, beat: np.ndarray) -> Chart:
        lane = Lane(
            _with_unit(_short(name), result.waveform.unit),
            height=116,
            axis=voltage_axis(beat),
            traces=(Trace(times_ms, beat, FETAL),),
            note="" if np.isfinite(beat).any() else "Too few beats",
            rules=tuple(1000 * mark_s for mark_s in marks_s if np.isfinite(beat).any()),
        )
        return Chart((lane,), axis, "ms from the beat")

    return Figure("Average fetal beat", *map(chart, result.waveform.lead_names, result.average_beat))


def check_pair(recording: Source, result: Extraction) -> None:
    def layout(source: Source) -> tuple[object, ...]:
        return source.fs, source.n_samples, source.lead_names

    if not isinstance(recording, Source) or layout(recording) != layout(result.waveform):
        raise InputError(
            "Give the recording that the result was extracted from. "
            "For an array, that is Recording(array, fs, result.waveform.lead_names)."
        )


def _extremes(values: np.ndarray) -> np.ndarray:
    """The indices of each column's lowest and highest value, so that thinning loses no peak and no gap."""
    columns = in_columns(values)
    within = np.stack([columns.argmin(axis=1), columns.argmax(axis=1)])  # both find a NaN first
    return np.unique(within + np.arange(len(columns)) * columns.shape[1])


def _short(name: str) -> str:
    """Keeps both ends, as leads often differ only in their last letters."""
    return name if len(name) <= _NAME_LETTERS else f"{name[: _NAME_LETTERS - 7]}…{name[-6:]}"


def _with_unit(title: str, unit: str) -> str:
    return f"{title}, {unit}" if unit else title
