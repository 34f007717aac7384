"""Which files in a folder are recordings, and which belong together."""

import contextlib
import itertools
import re
from pathlib import Path

from fecg_jax.errors import InputError
from fecg_jax.io.edf.reader import is_edf
from fecg_jax.io.files import PathLike, header_named, main_file, naming, other_parts, read_head
from fecg_jax.io.formats import FORMATS
from fecg_jax.io.tables.dialects import matonia_kind

_RECORDING_SUFFIXES = {suffix for kind in FORMATS for suffix in kind.suffixes}
_SHARED_SUFFIXES = {".txt", ".asc"}  # notes and lists have these too
_NO_RECORDING = re.compile(
    r"\..*|~\$.*|(?:readme|licen[sc]e|records|annotators|(?:sha|md)\d+sums?|checksums?)(?:[-_.].*)?"
    r"|.*\.(?:[fm]?qrs|atr|ann)\.\w+|.*_(?:fetal|maternal)_r_\d.*|"
    r"(?:.*[_.])?(?:beats|heart_rate|annotations)\.\w+",
    re.I,
)
_TAIL_BYTES = 2048


def find_recordings(folder: PathLike) -> list[Path]:
    """Lists the recordings in a folder, damaged ones included, so that reading those can say what is wrong.

    Args:
        folder: The folder. Its subfolders are not searched.

    Returns:
        The main file of each recording, such as a WFDB header, sorted by name.
    """
    with naming(folder) as directory:
        candidates = sorted(
            path for path in directory.iterdir() if path.is_file() and _may_be_recording(path)
        )
    parts = {part for path in candidates for part in other_parts(path)}
    return [path for path in candidates if path not in parts]


def recording_files(path: PathLike) -> list[Path]:
    """Lists the files that belong to one recording.

    Args:
        path: Any file of the recording.

    Returns:
        The file that is read first, then its other parts, and then its annotation files.
    """
    with naming(path) as file:
        main = main_file(file)
        if not main.is_file():
            return [main]
        namesakes = sorted(other for other in main.parent.iterdir() if other.name.startswith(f"{main.stem}."))
        annotations = [other for other in namesakes if other.is_file() and not _may_be_recording(other)]
        return list(dict.fromkeys([main, *other_parts(main), *annotations]))


def recording_stem(path: PathLike) -> str:
    """Names a recording.

    Args:
        path: Any file of the recording.

    Returns:
        Its name without folder and extension, which is the same for a02, a02.hea and a02.dat.
    """
    with naming(path) as file:
        return main_file(file).stem


def _may_be_recording(path: Path) -> bool:
    suffix = path.suffix.lower()
    if _NO_RECORDING.fullmatch(path.name) or matonia_kind(path) == "dfecg":
        return False
    if suffix == ".ecg" and header_named(path, path.stem):  # there it is an annotator's name
        return False
    if suffix in _RECORDING_SUFFIXES:
        return True
    with contextlib.suppress(InputError, OSError):
        return _ends_in_samples(path) if suffix in _SHARED_SUFFIXES else is_edf(read_head(path))
    return suffix in _SHARED_SUFFIXES


def _ends_in_samples(path: Path) -> bool:
    """Whether a text file ends in numbers, and not in prose or in a rising list of beats."""
    with path.open("rb") as stream:
        stream.seek(max(0, path.stat().st_size - _TAIL_BYTES))
        tail = stream.read().replace(b"\x00", b"")
    words = tail.split()[1:]
    if words and all(re.fullmatch(rb"\d+\.?\d*", word) for word in words):
        return not all(float(early) < float(late) for early, late in itertools.pairwise(words))
    return len(re.findall(rb"[\d,;]|nan", tail.lower())) >= len(re.findall(rb"[A-Za-z]", tail))
