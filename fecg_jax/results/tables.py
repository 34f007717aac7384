"""The CSV files of one recording."""

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from fecg_jax.analysis import Findings
from fecg_jax.extraction import RATE_FS, Extraction
from fecg_jax.report.summary import list_events
from fecg_jax.results.cells import write_rows

EVENTS = "events.csv"

_TIME, _BPM, _QUALITY, _VOLTAGE = ".4f", ".2f", ".3f", ".6g"


def write_tables(folder: Path, result: Extraction, findings: Findings) -> None:
    """Writes the beats, the rates, the events and the average beat. A missing value is an empty cell."""
    _write(
        folder / "fetal_beats.csv",
        ("time_s", result.fetal_beats, _TIME),
        ("quality", result.beat_quality, _QUALITY),
    )
    _write(folder / "maternal_beats.csv", ("time_s", result.maternal_beats, _TIME))
    _write(
        folder / "heart_rate.csv",
        ("time_s", np.arange(len(result.heart_rate)) / RATE_FS, ".2f"),
        ("fetal_bpm", result.heart_rate, _BPM),
        ("maternal_bpm", result.maternal_heart_rate, _BPM),
        ("quality", result.quality, _QUALITY),
        (
            "gap_reason",
            np.full(len(result.quality), "") if result.gap_reasons is None else result.gap_reasons,
            "",
        ),
    )
    events = ((kind, format(start, _TIME), format(end, _TIME)) for kind, start, end in list_events(findings))
    write_rows(folder / EVENTS, ("kind", "start_s", "end_s"), events)
    leads = zip(result.waveform.lead_names, result.average_beat, strict=True)
    _write(
        folder / "average_beat.csv",
        ("time_s", result.average_beat_times, _TIME),
        *((name, beat, _VOLTAGE) for name, beat in leads),
    )


def _write(path: Path, *columns: tuple[str, np.ndarray, str]) -> None:
    rows = zip(*(_cells(values, form) for _, values, form in columns), strict=True)
    write_rows(path, [name for name, _, _ in columns], rows)


def _cells(values: np.ndarray, form: str) -> Iterable[str]:
    """Without a format, the values are words."""
    if not form:
        return values.tolist()
    return (format(value, form) if math.isfinite(value) else "" for value in values.tolist())
