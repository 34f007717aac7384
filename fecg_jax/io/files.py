"""From the path that a user gives to the file that is read."""

import contextlib
import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path

from fecg_jax.errors import InputError
from fecg_jax.io.binary import damaged, header_text
from fecg_jax.io.tables.dialects import matonia_kind
from fecg_jax.io.wfdb.header import beside, parse_header

PathLike = str | os.PathLike[str]

MONICA_RATES = {".ch1": 300.0, ".ch2": 300.0, ".ch3": 300.0, ".ch4": 900.0}  # Hz

_HEAD_BYTES = 4096
_COMPANION_SUFFIXES = (".info", ".json")
_HEADER_SUFFIXES = tuple(map("".join, itertools.product("hH", "eE", "aA")))


@contextlib.contextmanager
def naming(path: PathLike) -> Iterator[Path]:
    """Puts the file's name before every complaint about it, the system's included."""
    if not isinstance(path, str | os.PathLike) or "\x00" in str(path):
        raise InputError(f"Expected the path of a file, not {type(path).__name__} {str(path)[:40]!r}.")
    try:
        yield Path(path).expanduser() if str(path).startswith("~/") else Path(path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__
    except OSError as error:
        raise InputError(f"{path}: It cannot be opened: {error.strerror or error}.") from error
    except MemoryError as error:
        raise InputError(
            f"{path}: It does not fit in memory. Store it as EDF or WFDB, or split it."
        ) from error


def read_head(path: Path) -> bytes:
    """The first bytes of a file, or an `InputError` that says why there are none."""
    if path.is_dir():
        raise InputError("It is a folder. Give a file in it.")
    if not path.is_file():
        raise InputError("It is not a regular file." if path.exists() else "No such file. Check the path.")
    with path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    if not head:
        raise damaged("The file is empty")
    return head


def header_named(neighbour: Path, record: str) -> Path | None:
    """The WFDB header of this record name, in the folder of `neighbour`."""
    candidates = (neighbour.parent / f"{record}.{suffix}" for suffix in _HEADER_SUFFIXES)
    return next((path for path in candidates if path.is_file()), None)


def companion_text(path: Path) -> str:
    """The text of a file of the same name that describes a table or an array, or ""."""
    others = (path.with_suffix(suffix) for suffix in _COMPANION_SUFFIXES)
    return next((header_text(other) for other in others if other != path and other.is_file()), "")


def brainvision_parts(header: Path) -> tuple[Path | None, Path | None]:
    """The files of samples and of markers. Renaming a recording leaves the old names in its header."""
    text = header_text(header)

    def part(key: str, suffix: str) -> Path | None:
        named = re.search(rf"(?im)^{key}=(.+)", text)
        name = named[1].strip().replace("\\", "/").replace("$b", header.stem) if named else ""
        named_file = beside(header, name) if name else None
        return named_file or beside(header, header.stem + (Path(name).suffix or suffix))

    return part("DataFile", ".eeg"), part("MarkerFile", ".vmrk")


def monica_parts(path: Path) -> list[Path]:
    """The files of the Monica AN24 export that `path` is a part of, if it is."""
    suffixes = MONICA_RATES if path.suffix.lower() in MONICA_RATES else ()
    return [part for suffix in suffixes if (part := beside(path, path.stem + suffix))]


def other_parts(path: Path, in_segment: bool = False) -> list[Path]:
    """The other files that hold the samples of the recording whose main file is `path`."""
    names = [part.name for part in monica_parts(path) if part.suffix.lower() > path.suffix.lower()]
    if path.suffix.lower() == ".ecg" and matonia_kind(path):
        names = [f"{path.stem}.txt"]
    elif path.suffix.lower() == ".vhdr":
        with contextlib.suppress(OSError):
            names = [part.name for part in brainvision_parts(path) if part]
    elif path.suffix.lower() == ".hea":
        names = [f"{path.stem}.dat"]
        with contextlib.suppress(InputError, OSError):  # reading the header will say what is wrong with it
            header = parse_header(path)
            segments = [] if in_segment else [f"{name}.hea" for name, _ in header.segments]
            names = [spec.file_name for spec in header.signals] + segments
    found = [part for name in dict.fromkeys(names) if (part := beside(path, name)) and part != path]
    return [*found, *(piece for part in found if not in_segment for piece in other_parts(part, True))]


def main_file(path: Path) -> Path:
    """The file that is opened first, if `path` is a bare name or another part of a recording."""
    if not path.is_file():
        return header_named(path, path.name) or path
    if path.suffix.lower() == ".info" and (matrix := beside(path, f"{path.stem}.mat")):
        path = matrix
    if path.suffix.lower() in (".hea", ".edf", ".bdf"):
        return path
    for main in (path.with_suffix(".vhdr"), header_named(path, path.stem), *monica_parts(path)):
        if main and path.name.casefold() in [part.name.casefold() for part in other_parts(main)]:
            return main
    return path
