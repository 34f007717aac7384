"""cohort.csv: a row for each recording of a run, failures included."""

import csv
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fecg_jax.results.cells import as_text, write_rows
from fecg_jax.results.placing import numbered, scratch_folder

Row = dict[str, Any]

_COLUMNS = (
    *("recording", "input", "status", "error", "results", "format_version"),
    *(
        "model",
        "leads",
        "duration_s",
        "fetal_beats",
        "median_fetal_bpm",
        "median_maternal_bpm",
        "signal_loss",
    ),
    *("sdnn_ms", "rmssd_ms", "stv_ms", "ltv_ms", "minutes"),
    *("acceleration_capacity_ms", "deceleration_capacity_ms", "vlf_ms2", "lf_ms2", "mf_ms2", "hf_ms2"),
    *("baseline_bpm", "accelerations", "decelerations", "early_beats", "pauses", "fast_runs", "slow_runs"),
    *("ctg_judged_s", "rhythm_judged_s"),
    *("pr_ms", "qrs_ms", "qt_ms", "t_qrs", "pr_ms_uncertainty", "qrs_ms_uncertainty", "qt_ms_uncertainty"),
    *("t_qrs_uncertainty", "warnings"),
)


def finished_row(path: Path, folder: Path, summary: dict[str, Any]) -> Row:
    parts = summary["findings"]
    return {
        **summary,
        **{name: value for part in parts.values() for name, value in part.items()},
        **{f"{name}_uncertainty": value for name, value in parts["morphology"]["uncertainty"].items()},
        **{f"{name}_judged_s": parts[name]["judged_s"] for name in ("ctg", "rhythm")},
        "recording": str(path),
        "status": "done",
        "results": folder.name,
        "leads": ", ".join(summary["leads"]),
        "warnings": " ".join(summary["warnings"]),
    }


def failed_row(path: Path, real_path: str, error: str) -> Row:
    return {"recording": str(path), "input": real_path, "status": "failed", "error": error}


def write_cohort(out: Path, rows: Sequence[Row]) -> Path:
    """Writes the table whole. It replaces nothing but an earlier one whose recordings it all holds."""
    inputs = {as_text(row["input"]) for row in rows}

    def is_free(path: Path) -> bool:
        earlier = None if path.is_symlink() else _inputs_of(path)
        return not os.path.lexists(path) or (earlier is not None and earlier <= inputs)

    cells = ([as_text(v) if isinstance(v, str) else v for v in map(row.get, _COLUMNS)] for row in rows)
    with scratch_folder(out) as scratch:
        write_rows(scratch / "cohort", _COLUMNS, cells)
        names = (stem.with_suffix(".csv") for stem in numbered(out / "cohort"))
        return (scratch / "cohort").replace(next(filter(is_free, names)))


def is_cohort(path: Path) -> bool:
    """Whether this is such a table, and so no recording."""
    return path.name.startswith("cohort") and _inputs_of(path) is not None


def _inputs_of(path: Path) -> set[str] | None:
    """The recordings in a table as it was written; None for any other file."""
    try:
        if not path.is_file():
            return None
        with path.open(encoding="utf-8", newline="") as stream:
            reader = csv.DictReader(stream)
            return {row["input"] for row in reader} if reader.fieldnames == list(_COLUMNS) else None
    except (OSError, ValueError, csv.Error):
        return None
