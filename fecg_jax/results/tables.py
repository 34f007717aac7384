"""The CSV files of one recording."""

import csv
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from fecg_jax.analysis import Findings
from fecg_jax.extraction import Extraction
from fecg_jax.report.tables import event_table, period_table
from fecg_jax.results import layout
from fecg_jax.results.cells import write_rows

_TIME, _BPM, _QUALITY, _VOLTAGE = ".4f", ".2f", ".3f", ".6g"


def write_tables(folder: Path, result: Extraction, findings: Findings) -> None:
    """Writes the beats, the rates, the events and the average beat. A missing value is an empty cell."""
    _write_beats(folder / layout.FETAL_BEATS, result)
    if result.original is not None:
        _write_beats(folder / layout.ORIGINAL_BEATS, result.original)
    _write(folder / layout.MATERNAL_BEATS, ("time_s", result.maternal_beats, _TIME))
    unknown = np.full(len(result.quality), np.nan)
    _write(
        folder / layout.RATES,
        ("time_s", result.times_s, ".2f"),
        ("fetal_bpm", result.heart_rate, _BPM),
        ("maternal_bpm", result.maternal_heart_rate, _BPM),
        ("quality", result.quality, _QUALITY),
        ("gap_reason", unknown, _BPM)
        if result.gap_reasons is None
        else ("gap_reason", result.gap_reasons, ""),
    )
    write_rows(folder / layout.EVENTS, *event_table(findings))
    write_rows(folder / layout.PERIODS, *period_table(findings))
    leads = zip(result.waveform.lead_names, result.average_beat, strict=True)
    _write(
        folder / layout.AVERAGE_BEAT,
        ("time_s", result.average_beat_times, _TIME),
        *((name, beat, _VOLTAGE) for name, beat in leads),
    )


def read_tables(folder: Path) -> dict[str, Any]:
    """Returns the fields of an `Extraction` that the CSV files hold, for a folder without result.npz."""
    beats, maternal, rates, average = (
        _read(folder / name)
        for name in (layout.FETAL_BEATS, layout.MATERNAL_BEATS, layout.RATES, layout.AVERAGE_BEAT)
    )
    fields = {
        "fetal_beats": _numbers(beats[0]),
        "beat_quality": _numbers(beats[1]),
        "maternal_beats": _numbers(maternal[0]),
        "heart_rate": _numbers(rates[1]),
        "maternal_heart_rate": _numbers(rates[2]),
        "quality": _numbers(rates[3]),
        "average_beat_times": _numbers(average[0]),
        "average_beat": np.array([_numbers(lead) for lead in average[1:]]),
    }
    return fields | ({"gap_reasons": np.array(rates[4], str)} if len(rates) > 4 else {})


def read_events(folder: Path) -> list[tuple[str, float, float]]:
    """Returns the kind, start and end of each event in a folder's events.csv."""
    kinds, starts, ends, *_ = _read(folder / layout.EVENTS)
    return list(zip(kinds, map(float, starts), map(float, ends), strict=True))


def _read(path: Path) -> list[tuple[str, ...]]:
    """The columns of a table, without their names."""
    with path.open(encoding="utf-8", newline="") as stream:
        return [column[1:] for column in zip(*filter(None, csv.reader(stream)), strict=True)]


def _numbers(cells: Iterable[str]) -> np.ndarray:
    return np.array([float(cell or "nan") for cell in cells])


def _write_beats(path: Path, result: Extraction) -> None:
    proven = np.full(len(result.fetal_beats), np.nan) if result.beat_proven is None else result.beat_proven
    _write(
        path,
        ("time_s", result.fetal_beats, _TIME),
        ("quality", result.beat_quality, _QUALITY),
        ("proven", proven, ".0f"),
    )


def _write(path: Path, *columns: tuple[str, np.ndarray, str]) -> None:
    rows = zip(*(_cells(values, form) for _, values, form in columns), strict=True)
    write_rows(path, [name for name, _, _ in columns], rows)


def _cells(values: np.ndarray, form: str) -> Iterable[str]:
    """Without a format, the values are words."""
    if not form:
        return values.tolist()
    return (format(value, form) if math.isfinite(value) else "" for value in values.tolist())
