"""Puts results in place whole, and never over anything but earlier results of the same input."""

import contextlib
import itertools
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from fecg_jax.errors import InputError
from fecg_jax.results.layout import OPTIONAL, SUMMARY
from fecg_jax.runtime import uninterrupted


@contextlib.contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A hidden folder, removed afterwards. It lies in `parent`, so that moving a file from it is atomic."""
    try:
        parent.mkdir(parents=True, exist_ok=True)
        with contextlib.ExitStack() as stack:
            with uninterrupted():
                scratch = Path(tempfile.mkdtemp(prefix=".fecg-", suffix=".partial", dir=parent))
                stack.callback(_remove, scratch)
            yield scratch
    except OSError as error:
        cause = "It is not a folder" if isinstance(error, FileExistsError) else error.strerror or error
        raise InputError(f"Cannot write into {parent}: {cause}. Choose another place with --out.") from error


@uninterrupted()
def place(finished: Path, wanted: Path, may_replace: Callable[[Path], bool]) -> Path:
    """Moves a folder of results to the first of NAME, NAME-2, NAME-3... where it harms no other file."""
    wanted.parent.mkdir(parents=True, exist_ok=True)
    return next(target for target in numbered(wanted) if _move_folder(finished, target, may_replace))


def numbered(path: Path) -> Iterator[Path]:
    """NAME, NAME-2, NAME-3..."""
    return itertools.chain([path], (path.with_name(f"{path.name}-{number}") for number in itertools.count(2)))


@uninterrupted()
def move_files(folder: Path, targets: Sequence[Path]) -> None:
    """Moves files of these names out of a folder. The last name marks a complete set, so it moves last."""
    for target in reversed(targets):
        target.unlink(missing_ok=True)
    for target in targets:
        (folder / target.name).rename(target)


@uninterrupted()
def _remove(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)


def _move_folder(finished: Path, target: Path, may_replace: Callable[[Path], bool]) -> bool:
    # Trying the move, with no look before it, keeps two runs at once from taking the same name.
    try:
        finished.rename(target)  # fails where there is anything but an empty folder
        return True
    except OSError:
        if not os.path.lexists(target):
            raise
    if target.is_symlink() or not target.is_dir():
        return False
    files = sorted((target / file.name for file in finished.iterdir()), key=lambda file: file.name == SUMMARY)
    if not all(file.is_file() and may_replace(file) for file in files if os.path.lexists(file)):
        return False
    outdated = [target / name for name in OPTIONAL if (target / name).is_file()]
    for file in [*filter(may_replace, outdated)]:
        file.unlink()
    move_files(finished, files)
    return True
