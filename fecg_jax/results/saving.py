"""Writes an `Extraction` as a folder of results."""

import contextlib
import dataclasses
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fecg_jax import io
from fecg_jax.analysis import analyze, stretch_intervals, uterine_activity
from fecg_jax.errors import InputError
from fecg_jax.extraction.result import Extraction
from fecg_jax.io.files import PathLike
from fecg_jax.io.wfdb.writer import write_wfdb_header
from fecg_jax.report import write_report
from fecg_jax.report.summary import summarise
from fecg_jax.results import layout
from fecg_jax.results.arrays import edits_digest, extraction_digest, read_arrays, write_arrays
from fecg_jax.results.edit_log import encode, read_edits
from fecg_jax.results.placing import scratch_folder
from fecg_jax.results.signals import is_same_probe, probe, write_npy
from fecg_jax.results.tables import write_tables
from fecg_jax.runtime import uninterrupted


def save(result: Extraction, folder: PathLike, *, overwrite: bool = False) -> Path:
    """See `Extraction.save`. Nothing is written outside the folder, not even for a moment."""
    if not os.fspath(folder):
        raise InputError("The folder's path is empty.")
    folder = Path(folder).expanduser()
    earlier = layout.read_extraction_summary(folder) if os.path.lexists(folder / layout.SUMMARY) else None
    if earlier is not None and not overwrite:
        _refuse_loss(result, folder, earlier)
    return rewrite(result, folder, earlier)


def rewrite(
    result: Extraction,
    folder: Path,
    earlier: dict[str, Any] | None,
    before_replacing: Callable[[], None] = lambda: None,
) -> Path:
    """Puts the results in a folder, in place of those that the summary `earlier` describes.

    Args:
        result: What to write.
        folder: Where to write it.
        earlier: The folder's present summary, if it has one.
        before_replacing: Called once all is written. If it raises, the folder stays as it was.
    """

    def is_replaceable(file: Path) -> bool:
        is_input = os.path.realpath(file) == result.origin.path
        return (
            earlier is not None and file.is_file() and not is_input and layout.is_result_file(file, earlier)
        )

    with scratch_folder(folder) as scratch:
        summary = write_folder(result, scratch, folder, (earlier or {}).get("paper_speed", 1))
        targets = [folder / name for name in summary["files"]]
        if taken := [file.name for file in targets if os.path.lexists(file) and not is_replaceable(file)]:
            raise InputError(
                f"{folder} holds files of yours named {', '.join(taken)}. Choose another folder."
            )
        before_replacing()
        optional = (folder / name for name in layout.OPTIONAL)
        outdated = [file for file in optional if file not in targets and is_replaceable(file)]
        with uninterrupted():
            if earlier and earlier.get("extraction_sha256") not in (None, summary["extraction_sha256"]):
                (folder / layout.SUMMARY).unlink()  # A mix of two extractions must not look whole.
            # Each file is replaced in one step, so a crash never leaves the original or its edits missing.
            for file in targets:
                (scratch / file.name).replace(file)
            for file in outdated:
                file.unlink()
    return folder


def write_folder(
    result: Extraction, scratch: Path, destination: Path, paper_speed: int = 1
) -> dict[str, Any]:
    """Writes every file of the results.

    Args:
        result: What to write.
        scratch: The folder to write into. Files that it already holds are listed as part of the results.
        destination: Where that folder will be moved to.
        paper_speed: Of the report's printed trace, in centimetres a minute.

    Returns:
        The contents of summary.json. Its "files" ends with summary.json itself.
    """
    # Both are measured on the input, and kept so that the findings do not depend on it.
    result = dataclasses.replace(
        result, uterine_activity=uterine_activity(result), stretch_intervals=stretch_intervals(result)
    )
    findings, origin, waveform = analyze(result), result.origin, result.waveform
    write_tables(scratch, result, findings)
    write_arrays(scratch / layout.ARRAYS, result)
    io.write_edf(scratch / layout.WAVEFORM, waveform, {"Fetal QRS": result.fetal_beats})
    io.write_wfdb_beats(scratch / "beats.fqrs", result.fetal_beats, waveform.fs)
    io.write_wfdb_beats(scratch / "beats.mqrs", result.maternal_beats, waveform.fs)
    write_wfdb_header(scratch / layout.WFDB_HEADER, waveform)
    if result.detection_signal is not None:
        write_npy(scratch / layout.DETECTION_SIGNAL, result.detection_signal)
    if result.recording is not None and origin.path is None:
        write_npy(scratch / layout.INPUT, result.recording)
    if result.edits:
        (scratch / layout.EDITS).write_bytes(layout.EDITS_HEADER + encode(result.edits))
    write_report(
        scratch / layout.REPORT, result.recording, result, origin.name, findings, paper_speed=paper_speed
    )
    summary = {
        "format_version": layout.FORMAT_VERSION,
        "input": origin.path,
        "input_relative": _relative(origin.path, destination),
        "name": origin.name,
        "subject": origin.subject or None,
        "start_s": origin.start_s,
        **summarise(result, findings),
        "edits": len(result.edits),
        "edits_sha256": edits_digest(result.edits) if result.edits else None,
        "paper_speed": paper_speed,
        "extraction_sha256": extraction_digest(result),
        "files": [*sorted(file.name for file in scratch.iterdir()), layout.SUMMARY],
    }
    (scratch / layout.SUMMARY).write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n", "ascii")
    return summary


def _refuse_loss(result: Extraction, folder: Path, earlier: dict[str, Any]) -> None:
    way_out = "Choose another folder, or pass overwrite=True."
    if not _is_same_input(result, folder, earlier):
        raise InputError(f"{folder} holds the results of another recording. {way_out}")
    if not {edit[:3] for edit in read_edits(folder)} <= {edit[:3] for edit in result.edits}:
        raise InputError(f"{folder} holds corrections that this result lacks. {way_out}")


def _is_same_input(result: Extraction, folder: Path, earlier: dict[str, Any]) -> bool:
    if earlier.get("extraction_sha256") == extraction_digest(result):
        return True
    if earlier["input"] is not None and earlier["input"] == result.origin.path:
        return True
    with contextlib.suppress(Exception):  # Results that cannot be read are not known to be the same.
        stored = read_arrays(folder / layout.ARRAYS).input_probe
        if stored is not None and result.recording is not None:
            return is_same_probe(probe(result.recording), stored)
    return False


def _relative(path: str | None, folder: Path) -> str | None:
    """The way from the folder to the input, which still holds after both have been moved together."""
    try:
        return path and Path(os.path.relpath(path, os.path.realpath(folder))).as_posix()
    except ValueError:  # They are on different drives.
        return None
