"""Reads a folder of results back as an `Extraction`."""

import contextlib
import dataclasses
import functools
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fecg_jax import io
from fecg_jax.errors import InputError
from fecg_jax.extraction.result import Extraction, Origin
from fecg_jax.io.files import PathLike
from fecg_jax.io.recording import start_time_of
from fecg_jax.results import layout
from fecg_jax.results.arrays import Stored, edits_digest, extraction_digest, read_arrays
from fecg_jax.results.edit_log import file_stamp, read_edits
from fecg_jax.results.editing import apply_edits
from fecg_jax.results.signals import LazySignal, Reader, is_same_probe, npy_reader, probe, section
from fecg_jax.results.tables import read_tables

_DAMAGE = (ValueError, KeyError, TypeError, IndexError, EOFError, zipfile.BadZipFile, zlib.error)


def load(folder: PathLike, recording: PathLike | None = None) -> Extraction:
    """Reads the results that `fecg extract` or `Extraction.save` has written, with their corrections.

    The signals stay on disk until they are read. The input is looked for where it was; if it is gone,
    `result.recording` is None, and the findings are still the same.

    Args:
        folder: The folder of one recording, from this release or an earlier one.
        recording: The input's file, if it has moved.

    Returns:
        The extraction.

    Raises:
        InputError: The folder is not one of results or is damaged, or `recording` is not its input.

    Example:
        >>> import tempfile, fecg_jax
        >>> result = fecg_jax.extract(fecg_jax.simulate(20))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     len(fecg_jax.load(result.save(folder)).fetal_beats) == len(result.fetal_beats)
        True
    """
    folder = Path(folder).expanduser()
    original, stored = _load(folder, recording)
    edits = read_edits(folder)
    return apply_edits(original, edits, stored.edited_averages.get(edits_digest(edits)))


def load_original(folder: Path, recording: PathLike | None = None) -> Extraction:
    """Like `load`, but without the corrections, and with the gap reasons as objects, which are smaller."""
    return _load(folder, recording)[0]


def _load(folder: Path, recording: PathLike | None) -> tuple[Extraction, Stored]:
    summary, folder = layout.read_extraction_summary(folder), folder.absolute()
    with _naming_damage(folder):
        files, names, fs = summary.get("files", ()), tuple(summary["leads"]), summary["fs"]
        n_samples = round(summary["duration_s"] * fs)
        identities = {summary.get("extraction_sha256")}

        def open_waveform() -> io.Source:
            source = io.open_recording(folder / layout.WAVEFORM, leads=range(1, len(names) + 1))
            if source.n_samples != n_samples:
                raise InputError(f"{folder / layout.WAVEFORM} is cut short, or belongs to another result.")
            return source

        def stored_npy(name: str, *shape: int) -> Reader:
            path = folder / name
            return _FollowingReader(path, functools.partial(npy_reader, path, *shape), identities)

        if layout.ARRAYS in files:
            stored = read_arrays(folder / layout.ARRAYS)
        else:
            fields = read_tables(folder) | {"warnings": tuple(summary["warnings"])}
            stored = Stored(fields, start_time_of(open_waveform()))
        waveform = LazySignal(
            _FollowingReader(folder / layout.WAVEFORM, lambda: open_waveform().read, identities),
            *(n_samples, fs, names, summary["unit"] or ""),
            start_time=stored.start_time,
            notes=stored.notes,
        )
        detection = None
        if shape := stored.detection_layout:
            reader = stored_npy(layout.DETECTION_SIGNAL, shape[0], len(shape[2]))
            detection = LazySignal(reader, *shape, start_time=stored.start_time)

        path = summary["input"]
        name = summary.get("name") or (Path(path).name if path else Origin().name)
        origin = Origin(name, path, summary.get("start_s", 0.0), summary.get("subject") or "")
        source: io.Source | None
        if recording is None and layout.INPUT in files and (folder / layout.INPUT).is_file():
            source = dataclasses.replace(waveform, reader=stored_npy(layout.INPUT, n_samples, len(names)))
        else:
            source, origin = _find_input(folder, summary, origin, waveform, stored.input_probe, recording)
        original = Extraction(
            **stored.fields,
            waveform=waveform,
            model=summary["model"],
            model_sha256=summary["model_sha256"] or "",
            detection_signal=detection,
            recording=source,
            origin=origin,
        )
        identities.add(extraction_digest(original))  # An old folder gets this when it is first saved again.
    return original, stored


def _find_input(
    folder: Path,
    summary: dict[str, Any],
    origin: Origin,
    waveform: io.Source,
    input_probe: np.ndarray | None,
    given: PathLike | None,
) -> tuple[io.Source | None, Origin]:
    """The input and where it is now. A file of its name that holds other samples is not taken for it."""

    def open_input(path: Path) -> tuple[io.Source, Origin]:
        whole = io.open_recording(path, waveform.fs, waveform.lead_names)
        stop_s = origin.start_s + waveform.n_samples / waveform.fs
        source = section(whole, origin.start_s, stop_s) if "start_s" in summary else whole
        is_same = source.n_samples == waveform.n_samples
        if not is_same or (input_probe is not None and not is_same_probe(probe(source), input_probe)):
            raise InputError(f"{path} is not the recording from which {folder} was extracted.")
        return source, origin._replace(path=os.path.realpath(io.recording_files(path)[0]))

    if given is not None:
        return open_input(Path(given).expanduser())
    for place in filter(None, (origin.path, summary.get("input_relative"))):
        with contextlib.suppress(InputError):
            if os.path.isfile(folder / place):  # noqa: PTH113 (Path.is_file may raise)
                return open_input(folder / place)
    return None, origin


class _FollowingReader:
    """Reads a file of a folder, opening it on first use and again after a save has replaced it.

    A replaced EDF file has its samples at other offsets, so the earlier reader would return wrong ones.
    """

    def __init__(self, path: Path, open_reader: Callable[[], Reader], identities: set[str | None]) -> None:
        self._path, self._open, self._identities = path, open_reader, identities
        self._opened: tuple[object, Reader] | None = None
        path.stat()  # A missing file is reported when the folder is loaded.

    def __call__(self, start: int, stop: int) -> np.ndarray:
        folder, stamp = self._path.parent, file_stamp(self._path)
        if self._opened is None or self._opened[0] != stamp:
            if layout.read_extraction_summary(folder).get("extraction_sha256") not in self._identities:
                raise InputError(f"{folder} now holds other results than those that were loaded from it.")
            with _naming_damage(folder):
                self._opened = stamp, self._open()
        return self._opened[1](start, stop)


@contextlib.contextmanager
def _naming_damage(folder: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{error.filename or folder} cannot be read: {error.strerror or error}.") from error
    except _DAMAGE as error:
        raise InputError(f"{folder} is damaged ({error!r}). Extract the recording again.") from error
