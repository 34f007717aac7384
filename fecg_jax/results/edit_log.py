"""edits.csv: the corrections of a result, one a line, in the order in which they were made."""

import datetime
import math
import os
from collections.abc import Sequence
from pathlib import Path

from fecg_jax.errors import InputError
from fecg_jax.extraction.result import Edit
from fecg_jax.io.writing import whole_file
from fecg_jax.results.cells import as_text
from fecg_jax.results.layout import EDITS, EDITS_HEADER, SUMMARY, is_result_file

_HAS_SECOND_TIME = {"add": False, "delete": False, "move": True, "exclude": True, "include": True}


def now() -> str:
    """The value of `Edit.made_at` for an edit that is being made."""
    return datetime.datetime.now().astimezone().isoformat(timespec="seconds")


def encode(edits: Sequence[Edit]) -> bytes:
    """The lines of these edits. Times keep every digit, because a beat is identified by its time."""
    rows = (
        (action, repr(float(time_s)), "" if to_s is None else repr(float(to_s)), *map(as_text, words))
        for action, time_s, to_s, *words in edits
    )
    return "".join(f"{','.join(row)}\n" for row in rows).encode()


def read_edits(folder: Path) -> tuple[Edit, ...]:
    """Returns the edits in a folder."""
    path = folder / EDITS
    if not is_result_file(path, {}):
        return ()
    edits = []
    for number, line in enumerate(path.read_bytes().rstrip().split(b"\n")[1:], start=2):
        try:
            action, time_s, to_s, made_at, made_with = line.decode().strip().split(",")
            edit = Edit(action, float(time_s), float(to_s) if to_s else None, made_at, made_with)
            if _HAS_SECOND_TIME[action] != bool(to_s) or not math.isfinite(edit.time_s + (edit.to_s or 0)):
                raise ValueError(line)
        except (ValueError, KeyError) as error:
            raise InputError(f"{path}: Line {number} is not an edit. Repair it or remove it.") from error
        edits.append(edit)
    return tuple(edits)


class EditLog:
    """The log of a folder under review. Each change is on the disk when its method returns.

    Attributes:
        edits: What the file holds.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder / EDITS
        if os.path.lexists(self._path) and (self._path.is_symlink() or not is_result_file(self._path, {})):
            raise InputError(f"{self._path} is not a log of edits, and a review needs its name. Rename it.")
        self.edits = list(read_edits(folder))
        self.accept_files()

    def accept_files(self) -> None:
        """Takes the folder's present files as the ones that this log belongs to, as after a save."""
        self._seen = self._stamps()

    def require_unchanged(self) -> None:
        """Raises an `InputError` if another program has written to the folder since this log last did."""
        if self._stamps() != self._seen:
            raise InputError(
                "Another program has changed this folder. Start the review again to see its work."
            )

    def append(self, edit: Edit) -> None:
        """Stores an edit after the others."""
        self._store(len(self.edits), [edit])

    def pop(self) -> Edit:
        """Removes the last edit, and returns it."""
        last = self.edits[-1]
        self._store(len(self.edits) - 1, [])
        return last

    def _store(self, kept: int, added: list[Edit]) -> None:
        self.require_unchanged()
        lines = self._path.read_bytes().split(b"\n", kept + 1) if self._path.exists() else []
        earlier = b"".join(line + b"\n" for line in lines[1 : kept + 1])
        with whole_file(self._path) as stream:
            stream.write(EDITS_HEADER + earlier + encode(added))
            stream.flush()
            os.fsync(stream.fileno())
        self.edits[kept:] = added
        self.accept_files()

    def _stamps(self) -> list[tuple[int, int, int] | None]:
        return [file_stamp(path) for path in (self._path, self._path.with_name(SUMMARY))]


def file_stamp(path: Path) -> tuple[int, int, int] | None:
    """A value that changes when a file is written or replaced; None if there is no such file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns
