"""A study: a folder of your own recordings, with their beats and an optional manifest."""

import contextlib
import csv
import dataclasses
import io as text_io
import math
import os
import re
from pathlib import Path

import numpy as np

from fecg_jax import io
from fecg_jax.datasets.records import Record
from fecg_jax.errors import InputError
from fecg_jax.io.text.reader import text_encoding

MANIFEST = "manifest.csv"
SPLITS = ("train", "validation", "test")

_COLUMNS = ("file", "subject", "fs", "leads", "beats", "fetus", "split")
_FETUS = {"": True, "yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
_SPLIT_NAMES = {"": "", "training": "train", "val": "validation", "valid": "validation"}
_SPLIT_NAMES |= {name: name for name in SPLITS}
# In order of preference. An `.atr` file is not among them, because by convention it marks an adult's beats.
BEAT_SUFFIXES = (".beats.csv", ".fqrs", ".fqrs.txt", ".qrs")
_RESULT_FILE = "summary.json"  # It marks a folder of results, whose waveform is not a recording.
_HEAD_BYTES = 4096


@dataclasses.dataclass(frozen=True)
class StudyFile:
    """One recording of a study, and what its manifest says of it.

    Attributes:
        path: The recording's main file.
        name: Its path within the study, with forward slashes and no extension.
        subject: Who was recorded; empty if the manifest does not say.
        fs: The sampling rate in Hz, or None to take the file's.
        leads: The names or numbers of the leads to use, or None for the abdominal ones.
        beats: The file of fetal beats, if there is one.
        has_fetus: False for a recording of someone who is not pregnant.
        split: One of `SPLITS`, or empty.
    """

    path: Path
    name: str
    subject: str = ""
    fs: float | None = None
    leads: tuple[str, ...] | None = None
    beats: Path | None = None
    has_fetus: bool = True
    split: str = ""

    def load(self) -> Record:
        """Reads the recording.

        Returns:
            Its leads, its subject, and its fetal beats if it has a file of them.
        """
        recording = io.read(self.path, self.fs, self.leads)
        if not self.has_fetus:
            return Record(recording, np.empty(0), subject=self.subject)
        if self.beats is None:
            return Record(recording, subject=self.subject)
        beats_s = io.read_beats(self.beats, self.fs)
        seconds = recording.n_samples / recording.fs
        if not beats_s.size:
            raise InputError(f"{self.beats} holds no beats. For no fetus, write `no` in the column `fetus`.")
        if np.median(beats_s) > seconds:
            raise InputError(
                f"Most beats in {self.beats} lie after the recording's end at {seconds:g} s. "
                "Give them in seconds, in a column `time_s`."
            )
        return Record(recording, beats_s, subject=self.subject)


def read_study(path: str | os.PathLike[str], *, missing_ok: bool = False) -> tuple[StudyFile, ...]:
    """Lists the recordings of a study, without reading their samples.

    Args:
        path: A manifest; a folder, for which its `manifest.csv` stands if it has one, and otherwise every
            recording in it and its subfolders; or a single recording.
        missing_ok: List a manifest's rows even if their files are missing.

    Returns:
        An entry for each recording, whose `load` reads it.

    Raises:
        InputError: The manifest is faulty, or there is no recording.
    """
    path = Path(path).expanduser()
    if (path / MANIFEST).is_file():
        path /= MANIFEST
    if is_manifest(path):
        files = _read_manifest(path, missing_ok)
    elif path.is_dir():
        files = [_describe(file, path) for file in _recordings_under(path)]
    else:
        main = io.recording_files(path)[0]
        if not main.is_file():
            raise InputError(f"There is no folder, manifest or recording {path}.")
        listed = (
            _read_manifest(main.with_name(MANIFEST), missing_ok) if main.with_name(MANIFEST).is_file() else []
        )
        files = [file for file in listed if file.path == main] or [_describe(main, main.parent)]
    if not files:
        raise InputError(f"{path} holds no recording.")
    return tuple(files)


def is_manifest(path: Path) -> bool:
    """Whether this is a CSV file that is named as a manifest, or whose header has a column `file`."""
    if path.suffix.lower() != ".csv" or not path.is_file():
        return False
    header = _read_text(path, _HEAD_BYTES).partition("\n")[0].lower()
    return path.name == MANIFEST or "file" in (cell.strip(' "\r') for cell in re.split("[,;\t]", header))


def _recordings_under(folder: Path) -> list[Path]:
    subfolders = (
        child
        for child in sorted(folder.iterdir())
        if child.is_dir() and not (child.is_symlink() or child.name.startswith("."))
    )
    return [file for file in io.find_recordings(folder) if not is_manifest(file)] + [
        file
        for child in subfolders
        if not (child / _RESULT_FILE).exists()
        for file in _recordings_under(child)
    ]


def _describe(path: Path, folder: Path) -> StudyFile:
    name = path.relative_to(folder) if path.is_relative_to(folder) else Path(path.name)
    beside = (path.with_name(stem + suffix) for suffix in BEAT_SUFFIXES for stem in (path.stem, path.name))
    return StudyFile(path, name.with_suffix("").as_posix(), beats=next(filter(Path.is_file, beside), None))


def _read_text(path: Path, size: int = -1) -> str:
    try:
        with path.open("rb") as stream:
            content = stream.read(size)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    return content.decode(text_encoding(content[:_HEAD_BYTES]) or "utf-8", "replace").lstrip("\ufeff")


def _read_manifest(path: Path, missing_ok: bool) -> list[StudyFile]:
    text = _read_text(path)
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    header, *rows = [*csv.reader(text_io.StringIO(text, newline=None), delimiter=delimiter)] or [[]]
    header = [name.strip().lower() for name in header]
    if "file" not in header:
        raise InputError(f"{path} needs a column `file`, and may have {', '.join(_COLUMNS[1:])}.")
    files: dict[tuple[Path, tuple[str, ...] | None], StudyFile] = {}
    for number, row in enumerate(rows, start=2):
        if not "".join(row).strip():
            continue
        try:
            if "".join(row[len(header) :]).strip():
                raise InputError("It has more cells than the header. Separate leads with spaces or with |.")
            cells = dict.fromkeys(_COLUMNS, "") | dict(zip(header, map(str.strip, row), strict=False))
            file = _parse_row(cells, path.parent, missing_ok)
            if files.setdefault((file.path, file.leads), file) is not file:
                raise InputError(f"{cells['file']} is listed twice.")
        except InputError as error:
            raise InputError(f"{path}, row {number}: {error}") from error
    return list(files.values())


def _parse_row(cells: dict[str, str], folder: Path, missing_ok: bool) -> StudyFile:
    def existing(column: str) -> Path:
        path = folder / Path(cells[column].replace("\\", "/")).expanduser()
        if column == "file" and not path.is_dir():
            with contextlib.suppress(InputError):
                path = io.recording_files(path)[0]
        if not path.is_file() and not (missing_ok and cells[column] and not path.is_dir()):
            raise InputError(f"The column `{column}` names {cells[column]!r}, which is not a file.")
        return path

    try:
        fs = float(cells["fs"].replace(",", ".")) if cells["fs"] else None
    except ValueError:
        fs = math.nan
    if fs is not None and not 0 < fs < math.inf:
        raise InputError(f"`fs` must be a number of Hz, not {cells['fs']!r}.")
    if cells["fetus"].lower() not in _FETUS:
        raise InputError(f"`fetus` must be yes, no or empty, not {cells['fetus']!r}.")
    if cells["split"].lower() not in _SPLIT_NAMES:
        raise InputError(f"`split` must be {', '.join(SPLITS)} or empty, not {cells['split']!r}.")
    # A lead's name may hold a space, so spaces separate leads only where nothing else does.
    leads = (
        re.split("[,;|]", cells["leads"]) if re.search("[,;|]", cells["leads"]) else cells["leads"].split()
    )
    file = _describe(existing("file"), folder)
    return dataclasses.replace(
        file,
        subject=cells["subject"],
        fs=fs,
        leads=tuple(lead.strip() for lead in leads if lead.strip()) or None,
        beats=existing("beats") if cells["beats"] else file.beats,
        has_fetus=_FETUS[cells["fetus"].lower()],
        split=_SPLIT_NAMES[cells["split"].lower()],
    )
