"""The files in a folder of results, and which of them a later run may replace."""

import json
from pathlib import Path
from typing import Any

from fecg_jax.errors import InputError

FORMAT_VERSION = 1  # of summary.json, and of the files beside it

SUMMARY = "summary.json"  # A folder of results is whole once it has this file.
REPORT = "report.html"
FETAL_BEATS = "fetal_beats.csv"
MATERNAL_BEATS = "maternal_beats.csv"
RATES = "heart_rate.csv"
EVENTS = "events.csv"
PERIODS = "periods.csv"
AVERAGE_BEAT = "average_beat.csv"
WAVEFORM = "fetal_ecg.edf"
WFDB_HEADER = "beats.hea"
ARRAYS = "result.npz"
DETECTION_SIGNAL = "detection_signal.npy"
INPUT = "input.npy"
EDITS = "edits.csv"
ORIGINAL_BEATS = "original_fetal_beats.csv"

OPTIONAL = (DETECTION_SIGNAL, INPUT, EDITS, ORIGINAL_BEATS)
EDITS_HEADER = b"action,time_s,to_s,made_at,made_with\n"
FROM_FILE = "file"  # `Edit.made_with` for edits that the same command would make again


def read_summary(folder: Path) -> dict[str, Any]:
    """Returns the contents of a folder's summary.json, or raises an `InputError` that says what is wrong."""
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        version, _ = int(summary["format_version"]), summary["input"]
    except (FileNotFoundError, NotADirectoryError) as error:
        raise InputError(
            f"{folder} is not a folder of results: it has no {SUMMARY}. "
            "Give a folder that `fecg extract` or `save` has written for one recording."
        ) from error
    except OSError as error:
        raise InputError(f"{folder / SUMMARY} cannot be read: {error.strerror}.") from error
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder / SUMMARY} is damaged, or is not the summary of an extraction.") from error
    if version > FORMAT_VERSION:
        raise InputError(f"{folder} has format version {version}. Upgrade fecg_jax to open it.")
    return summary


def read_extraction_summary(folder: Path) -> dict[str, Any]:
    """Like `read_summary`, but refuses the folder of a trace from `fecg analyze`."""
    summary = read_summary(folder)
    if "kind" in summary:
        raise InputError(f"{folder} holds the findings of a heart rate trace, and not an extraction.")
    return summary


def is_result_file(file: Path, summary: dict[str, Any]) -> bool:
    """Whether a file with a result's name was written with this summary, and is not a user's namesake."""
    if file.name == WFDB_HEADER:
        return _starts_with(file, b"beats 0 ")
    if file.name == EDITS:  # A review starts the log before the summary lists it.
        return _starts_with(file, EDITS_HEADER.strip())
    if "files" in summary:
        return file.name in summary["files"]
    if file.name == EVENTS:
        return "findings" in summary
    return file.name not in (ARRAYS, PERIODS, *OPTIONAL)


def has_manual_edits(folder: Path) -> bool:
    """Whether a folder holds corrections that running a command again would not bring back."""
    if not is_result_file(folder / EDITS, {}):
        return False
    lines = (folder / EDITS).read_bytes().rstrip().splitlines()[1:]
    return any(not line.endswith(f",{FROM_FILE}".encode()) for line in lines)


def _starts_with(file: Path, prefix: bytes) -> bool:
    try:
        with file.open("rb") as stream:
            return stream.read(len(prefix)) == prefix
    except OSError:
        return False
