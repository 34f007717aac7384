"""cohort.csv: a row for each recording that has results in a folder, and for each that has failed."""

import contextlib
import csv
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fecg_jax.errors import InputError
from fecg_jax.results import layout
from fecg_jax.results.cells import as_text, write_rows
from fecg_jax.results.placing import numbered, scratch_folder

Row = dict[str, Any]

_FIRST_COLUMNS = (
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
# A table that lacks these is from an earlier release, and is still ours to replace.
_COLUMNS = (
    *_FIRST_COLUMNS,
    *("subject", "start_s", "edits", "outliers", "qtc_ms", "qtc_ms_uncertainty"),
    *(f"{kind}_decelerations" for kind in ("early", "late", "variable", "prolonged", "unclassified")),
    *("contractions", "contractions_per_10_min", "contraction_source", "contractions_judged_s"),
)


class Cohort:
    """The table of a folder. Its rows come from the saved results, so it can be written at any moment.

    Attributes:
        path: cohort.csv, or the first of cohort-2.csv and so on if that is a file of the user's.
    """

    def __init__(self, out: Path) -> None:
        self._out = out
        names = (stem.with_suffix(".csv") for stem in numbered(out / "cohort"))
        self.path = next(path for path in names if not os.path.lexists(path) or is_cohort(path))
        earlier = _read_table(self.path) or []
        self._given = {row["input"]: row["recording"] for row in earlier}
        self._failed: dict[str, Row] = {row["input"]: row for row in earlier if row["status"] == "failed"}
        self._saved: dict[Path, tuple[tuple[bool, int], Row]] = {}
        self.scan()

    def scan(self) -> None:
        """Reads the row of every folder, among them those that other runs have written meanwhile."""
        self._saved.clear()
        for folder in find_results(self._out):
            self.add(folder)

    @property
    def failed_inputs(self) -> set[str]:
        """The absolute paths, as the table writes them, of the recordings whose last run failed."""
        return set(self._failed)

    def add(self, folder: Path, given: Path | None = None) -> None:
        """Reads the row of a folder of results. `given` is the path by which this run named the recording."""
        with contextlib.suppress(InputError, OSError):
            summary = layout.read_extraction_summary(folder)
            if given is not None:
                self._given[as_text(summary["input"])] = str(given)
                self._failed.pop(as_text(summary["input"]), None)
            rank = layout.has_manual_edits(folder), (folder / layout.SUMMARY).stat().st_mtime_ns
            self._saved[folder] = rank, _finished_row(folder.relative_to(self._out).as_posix(), summary)

    def add_failure(self, given: Path, real_path: str, error: str) -> None:
        """Notes a recording that could not be extracted."""
        row = {"recording": str(given), "input": real_path, "status": "failed", "error": error}
        self._failed[as_text(real_path)] = row

    def results(self) -> dict[Path, Row]:
        """Returns the row of each folder. Of two for one signal, a corrected one counts, or the newer."""
        chosen = {
            (row["input"] or folder, row["leads"], row.get("start_s", 0), row["duration_s"]): (folder, row)
            for folder, (_, row) in sorted(self._saved.items(), key=lambda item: item[1][0])
        }
        return dict(sorted(chosen.values(), key=lambda item: item[0]))

    def write(self) -> Path:
        """Writes the table whole, and returns its path."""
        rows, failed = [], dict(self._failed)
        for row in self.results().values():
            key = as_text(row["input"] or "")
            # Results that a later, failed run has left in place keep their row, beside that run's error.
            error = failed.pop(key, {}).get("error")
            rows.append(
                row | {"recording": self._given.get(key, row["input"] or row.get("name")), "error": error}
            )
        rows = sorted([*rows, *failed.values()], key=lambda row: as_text(row["input"] or ""))
        cells = ([as_text(v) if isinstance(v, str) else v for v in map(row.get, _COLUMNS)] for row in rows)
        with scratch_folder(self._out) as scratch:
            write_rows(scratch / "cohort", _COLUMNS, cells)
            return (scratch / "cohort").replace(self.path)


def find_results(out: Path) -> Iterator[Path]:
    """Yields the folders of results under `out`, apart from those that have a table of their own."""
    for parent, folders, files in os.walk(out):
        is_below = Path(parent) != out
        if is_below and layout.SUMMARY in files:
            yield Path(parent)
        is_apart = is_below and is_cohort(Path(parent, "cohort.csv"))
        folders[:] = [] if is_apart else sorted(name for name in folders if not name.endswith(".partial"))


def is_cohort(path: Path) -> bool:
    """Whether this is such a table, and so neither a recording nor a file of the user's."""
    return path.name.startswith("cohort") and _read_table(path) is not None


def _finished_row(name: str, summary: dict[str, Any]) -> Row:
    parts = summary.get("findings", {})
    uncertainty = parts.get("morphology", {}).get("uncertainty", {})
    return {
        **{key: value for part in parts.values() for key, value in part.items()},
        **{f"{key}_uncertainty": value for key, value in uncertainty.items()},
        **{f"{key}_judged_s": part.get("judged_s") for key, part in parts.items()},
        **summary,
        "status": "done",
        "results": name,
        "leads": ", ".join(summary.get("leads", ())),
        "duration_s": summary.get("duration_s"),
        "warnings": " ".join(summary.get("warnings", ())),
    }


def _read_table(path: Path) -> list[dict[str, str]] | None:
    """The rows of a table whose columns are as they were written; None for any other file."""
    try:
        if path.is_symlink() or not path.is_file():
            return None
        with path.open(encoding="utf-8", newline="") as stream:
            reader = csv.DictReader(stream, restval="")
            return list(reader) if tuple(reader.fieldnames or ()) in (_FIRST_COLUMNS, _COLUMNS) else None
    except (OSError, ValueError, csv.Error):
        return None
