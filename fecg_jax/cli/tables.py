"""The CSV files of one recording."""

import csv
import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from fecg_jax.extraction import RATE_FS, Extraction

_TIME, _BPM, _QUALITY, _VOLTAGE = ".4f", ".2f", ".3f", ".6g"


def write_tables(folder: Path, result: Extraction) -> None:
    """Writes the beats, the rates and the average beat. A missing value is an empty cell."""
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
    )
    leads = zip(result.waveform.lead_names, result.average_beat, strict=True)
    _write(
        folder / "average_beat.csv",
        ("time_s", result.average_beat_times, _TIME),
        *((name, beat, _VOLTAGE) for name, beat in leads),
    )


def _write(path: Path, *columns: tuple[str, np.ndarray, str]) -> None:
    with path.open("w", encoding="utf-8", errors="replace", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(_as_text(name) for name, _, _ in columns)
        writer.writerows(zip(*(_cells(values, form) for _, values, form in columns), strict=True))


def _cells(values: np.ndarray, form: str) -> Iterable[str]:
    return (format(value, form) if math.isfinite(value) else "" for value in values.tolist())


def _as_text(name: str) -> str:
    """Keeps a spreadsheet from running a name as a formula, also where it splits cells at semicolons."""
    parts = " ".join(name.split()).split(";")
    return ";".join(f"'{part}" if part.lstrip(' "').startswith(tuple("=+-@")) else part for part in parts)
