"""Puts results in place whole, and never over anything but earlier results of the same input."""

import contextlib
import itertools
import os
import tempfile
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

from fecg_jax.errors import InputError


@contextlib.contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A hidden folder, removed afterwards. It lies in `parent`, so that moving a file from it is atomic."""
    try:
        parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".fecg-", suffix=".partial", dir=parent) as scratch:
            yield Path(scratch)
    except OSError as error:
        cause = "It is not a folder" if isinstance(error, FileExistsError) else error.strerror or error
        raise InputError(f"Cannot write into {parent}: {cause}. Choose another place with --out.") from error


def place(finished: Path, wanted: Path, may_replace: Callable[[Path], bool]) -> Path:
    """Moves a folder to the first of NAME, NAME-2, NAME-3... that is free or may be replaced."""
    numbered = (wanted.with_name(f"{wanted.name}-{number}") for number in itertools.count(2))
    targets = itertools.chain([wanted], numbered)
    # Trying the move, with no look before it, keeps two runs at once from taking the same name.
    return next(target for target in targets if _move(finished, target, may_replace))


def _move(finished: Path, target: Path, may_replace: Callable[[Path], bool]) -> bool:
    try:
        finished.rename(target)  # fails on anything but an empty folder
    except OSError:
        if not os.path.lexists(target):
            raise
        if target.is_symlink() or not may_replace(target):
            return False
        _swap(finished, target)
    return True


def _swap(finished: Path, target: Path) -> None:
    """Replaces a folder, and carries over whatever else its user has put into it."""
    earlier = target.rename(target.with_name(f".fecg-{uuid.uuid4().hex}.earlier"))
    try:
        finished.rename(target)
    except BaseException:
        earlier.rename(target)
        raise
    for entry in list(earlier.iterdir()):
        if (target / entry.name).exists():
            entry.unlink()
        else:
            entry.rename(target / entry.name)
    earlier.rmdir()
