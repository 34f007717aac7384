"""Which recordings the paths on a command line stand for."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path

from fecg_jax import io
from fecg_jax.cli.console import complain
from fecg_jax.datasets.studies import StudyFile, is_manifest, read_study
from fecg_jax.errors import InputError
from fecg_jax.results.cohort import is_cohort


@dataclasses.dataclass(frozen=True)
class Entry:
    """One recording to extract.

    Attributes:
        member: Its path as given, and what its study says of it.
        files: The file that is read first, and those that go with it.
        problem: Why a folder or a manifest could not be listed; None for a recording.
    """

    member: StudyFile
    files: list[Path]
    problem: InputError | None = None

    @property
    def folder_name(self) -> str:
        """Where its results go within --out. A study's subfolders are kept, and nothing leads outside."""
        parts = self.member.name.split("/")
        return "/".join(part if part.strip(".") else "recording" for part in parts)


def list_recordings(paths: Sequence[Path]) -> list[Entry]:
    """Returns each recording once. A shell pattern such as `a02.*` names one several times."""
    distinct: dict[object, Entry] = {}
    for entry in (entry for path in paths for entry in _entries(path)):
        distinct.setdefault((entry.files[0].name, real_path(entry.files[0]), entry.member.leads), entry)

    entries = list(distinct.values())
    pairs = [(e.member.path, part) for e in entries for part in e.files[1:] if part != e.member.path]
    parts, listed = {part for _, part in pairs}, {entry.member.path for entry in entries}
    for owner, part in pairs:
        if part in listed and owner not in parts:
            complain(f"Note: {part} is skipped, as it goes with {owner}.")
            listed.remove(part)
    return [entry for entry in entries if entry.member.path in listed]


def real_path(path: Path) -> Path:
    """Returns the absolute path, with symbolic links resolved."""
    return Path(os.path.realpath(path))  # `Path.resolve` raises on a loop of links


def _entries(path: Path) -> list[Entry]:
    """The recordings of a study. Any other path stands for itself, and opening it tells what is wrong."""
    files = _files(path)
    alone = StudyFile(path, files[0].stem)
    # A WFDB record's bare name wins over a folder of that name, which may hold its results.
    is_study = os.path.isdir(path) and files[0] == path  # noqa: PTH112 (Path.is_dir may raise)
    try:
        if is_study or (is_study := os.path.isfile(path) and is_manifest(path)):  # noqa: PTH113
            members = [member for member in read_study(path, missing_ok=True) if not is_cohort(member.path)]
            return [Entry(member, _files(member.path)) for member in members] or [Entry(alone, files)]
        if os.path.isfile(files[0]):  # noqa: PTH113
            return [
                Entry(dataclasses.replace(row, path=path, name=alone.name), files)
                for row in read_study(path, missing_ok=True)
            ]
    except OSError as error:
        return [Entry(alone, files, InputError(f"{error.filename} cannot be read: {error.strerror}."))]
    except InputError as error:
        if is_study:
            return [Entry(alone, files, error)]
        complain(f"Note: The manifest beside {path} is not used. {error}")
    return [Entry(alone, files)]


def _files(path: Path) -> list[Path]:
    try:
        return io.recording_files(path)
    except InputError:  # Opening it will say why.
        return [path]
