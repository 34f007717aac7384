"""Where a run keeps its files: a folder, or a gs:// bucket through `etils.epath`.

Nothing here renames a folder, since neither a bucket nor its gcsfuse mount can.
"""

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fecg_jax.errors import InputError
from fecg_jax.io.writing import whole_file

_BUCKET = "gs://"


def place(name: str | os.PathLike[str]) -> Path:
    """The path of this name. A bucket's is an `epath.Path`, which has the methods of a `Path`."""
    text = os.fspath(name)
    if in_bucket(text) and text.removeprefix(_BUCKET).partition("/")[0]:
        from etils import epath

        path: Any = epath.Path(text)
        return path
    if not text or "://" in text:
        raise InputError(f"{text!r} is not a folder's path, nor one like gs://BUCKET/NAME.")
    return Path(text).expanduser()


def in_bucket(path: str | os.PathLike[str]) -> bool:
    """Whether a path starts with gs://."""
    return os.fspath(path).startswith(_BUCKET)


@contextlib.contextmanager
def reaching(path: Path) -> Iterator[None]:
    """Around work on a path: shows a bucket as it is now, and turns its clients' errors into `OSError`."""
    if not in_bucket(path):
        yield
        return
    try:
        # gcsfs remembers listings, and so misses what TensorStore and other hosts write. Orbax does the same.
        if files := getattr(getattr(path, "_backend", None), "fs", None):
            files(path).invalidate_cache()
        yield
    except ImportError as error:
        raise InputError(f"{path} needs the extra `gcs`: pip install 'fecg_jax[gcs]'.") from error
    except (InputError, OSError):
        raise
    except Exception as error:  # HTTP, credentials and TensorStore have no type in common.
        raise OSError(f"{path}: {error}") from error


def read_if_there(path: Path) -> bytes | None:
    """Returns the content of a file, or None if it does not exist."""
    with contextlib.suppress(FileNotFoundError), reaching(path):
        return path.read_bytes()
    return None


def write_whole(path: Path, content: bytes) -> None:
    """Writes all or nothing, even while another job writes the same file."""
    if in_bucket(path):
        with reaching(path):
            path.write_bytes(content)  # An object appears only once it is whole.
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(path) as stream:
        stream.write(content)


def children(folder: Path) -> list[Path]:
    """What a folder holds; nothing if it is missing. Unlike `glob`, it does not hide a failure to read."""
    with contextlib.suppress(FileNotFoundError, NotADirectoryError), reaching(folder):
        # A bucket may list a folder's own placeholder.
        return [path for path in folder.iterdir() if path != folder]
    return []


def copy_tree(source: Path, target: Path) -> None:
    """Copies a folder with its subfolders. Each file is written whole or not at all."""
    for path in children(source):
        with reaching(path):
            if path.is_dir():
                copy_tree(path, target / path.name)
            else:
                write_whole(target / path.name, path.read_bytes())


def remove_tree(folder: Any) -> None:
    """Removes a folder with all that it holds, if it exists."""
    with contextlib.suppress(FileNotFoundError), reaching(folder):
        if in_bucket(folder):
            folder.rmtree()
        else:
            shutil.rmtree(folder)
