"""`fecg extract`: each recording in turn, going on past those that fail."""

import os
import traceback
from collections.abc import Sequence
from pathlib import Path

from fecg_jax import io
from fecg_jax.cli import cohort
from fecg_jax.cli.console import BAD_INPUT, complain, say
from fecg_jax.errors import InputError

_FAULT = 1  # the exit status when the fault is this program's


def run(paths: Sequence[Path], out: Path, leads: Sequence[str] | None, fs: float | None, model: str) -> int:
    recordings = _list_recordings(paths)
    inputs = {_real(file) for files in recordings.values() for file in files}
    failures: dict[Path, Exception] = {}
    rows = []
    for number, (path, files) in enumerate(recordings.items(), 1):
        say(f"[{number}/{len(recordings)}] {path}" if len(recordings) > 1 else str(path))
        method = source = None
        try:
            source = _open(path, fs, leads)
            from fecg_jax.cli import (
                results,
            )  # only now, so that a bad file is refused without the wait for JAX

            method = results.ready_method(model)
            origin = results.Origin(files[0].stem, files[0].name, str(_real(files[0])))
            outcome = results.extract_into(out, source, origin, method, inputs=inputs)
            rows.append(cohort.finished_row(path, outcome.folder, outcome.summary))
            del outcome  # a day's beats and rates need not stay through the next recording
        except Exception as error:
            if source is not None and method is None:  # a bad model would fail every recording
                raise
            failures[path] = error
            rows.append(cohort.failed_row(path, str(_real(files[0])), _explain(path, error)))
            if not isinstance(error, InputError):
                traceback.print_exc()
            complain(f"fecg: error: {_explain(path, error)}")
            traceback.clear_frames(error.__traceback__)  # they hold the samples

    if len(recordings) > 1:
        say(f"Done: {len(recordings) - len(failures)} of {len(recordings)} recordings.")
        if len(failures) < len(recordings):
            say(f"Table: {cohort.write_cohort(out, rows)}")
        for path, failure in failures.items():
            complain(f"Failed: {_explain(path, failure)}")
    if not failures:
        return 0
    return BAD_INPUT if all(isinstance(failure, InputError) for failure in failures.values()) else _FAULT


def _list_recordings(paths: Sequence[Path]) -> dict[Path, list[Path]]:
    """Each recording once, with its files. A shell pattern such as `a02.*` names one several times."""
    distinct: dict[tuple[str, Path], tuple[Path, list[Path]]] = {}
    for path in (member for given in paths for member in _members(given)):
        try:
            files = io.recording_files(path)
        except InputError:  # opening it will say why
            files = [path]
        distinct.setdefault((files[0].name, _real(files[0])), (path, files))

    recordings = dict(distinct.values())
    pairs = [(path, part) for path, files in recordings.items() for part in files[1:] if part != path]
    parts = {part for _, part in pairs}
    for owner, part in pairs:
        if part in recordings and owner not in parts:
            complain(f"Note: {part} is skipped, as it goes with {owner}.")
            del recordings[part]
    return recordings


def _members(path: Path) -> list[Path]:
    """The recordings in a folder. Anything else stands for itself, and opening it tells what is wrong."""
    try:
        # A WFDB record's bare name wins over a folder of that name, which may hold its results.
        is_folder = os.path.isdir(path) and io.recording_files(path)[0] == path  # noqa: PTH112
        members = io.find_recordings(path) if is_folder else []
        return [member for member in members if not cohort.is_cohort(member)] or [path]
    except InputError:
        return [path]


def _open(path: Path, fs: float | None, leads: Sequence[str] | None) -> io.Source:
    try:
        return io.open_recording(path, fs, leads)
    except InputError as error:
        if os.path.isdir(path) and not io.find_recordings(path):  # noqa: PTH112 (Path.is_dir may raise)
            raise InputError("The folder holds no recording. Its subfolders are not searched.") from error
        raise


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))  # `Path.resolve` raises on a loop of links


def _explain(path: Path, error: Exception) -> str:
    if not isinstance(error, InputError):
        return f"{path}: A fault in fecg_jax ({error!r}). Please report it with the traceback."
    return str(error) if str(error).startswith(f"{path}: ") else f"{path}: {error}"
