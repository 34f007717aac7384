"""Signals that stay on disk: a section of a recording, and the long arrays of a folder of results."""

import dataclasses
import datetime
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
from jaxtyping import Float

from fecg_jax.errors import InputError
from fecg_jax.io import Note, Source
from fecg_jax.io.binary import read_bytes
from fecg_jax.io.recording import notes_of, spans, start_time_of, uterine_activity_of

Reader = Callable[[int, int], Float[np.ndarray, "leads samples"]]

_STORED = np.dtype("<f4")


@dataclasses.dataclass(frozen=True, eq=False)
class LazySignal:
    """A `Source` that gets its samples from a function. The other fields are those of `Recording`."""

    reader: Reader = dataclasses.field(repr=False)
    n_samples: int
    fs: float
    lead_names: tuple[str, ...]
    unit: str = ""
    warnings: tuple[str, ...] = ()
    start_time: datetime.datetime | None = None
    uterine_activity: Source | None = None
    notes: tuple[Note, ...] = dataclasses.field(default=(), repr=False)

    def read(self, start: int, stop: int) -> Float[np.ndarray, "leads samples"]:
        """Returns the samples from `start` up to `stop`."""
        start, stop, _ = slice(start, stop).indices(self.n_samples)
        return self.reader(start, max(start, stop))


def section(source: Source, start_s: float, stop_s: float = math.inf) -> Source:
    """Returns the part of a source between two times, with its clock and its notes starting there."""
    first, last = (round(min(time_s * source.fs, source.n_samples)) for time_s in (start_s, stop_s))
    if (first, last) == (0, source.n_samples):
        return source
    start_s, stop_s = first / source.fs, last / source.fs
    start_time, uterus = start_time_of(source), uterine_activity_of(source)
    late = [f"Times count from {start_s:.10g} s in the input's file."] if first else []
    return LazySignal(
        lambda start, stop: source.read(first + start, first + stop),
        n_samples=max(last - first, 0),
        fs=source.fs,
        lead_names=source.lead_names,
        unit=source.unit,
        warnings=(*source.warnings, *late),
        start_time=start_time + datetime.timedelta(seconds=start_s) if start_time else None,
        uterine_activity=None if uterus is None else section(uterus, start_s, stop_s),
        notes=tuple(
            note._replace(time_s=note.time_s - start_s)
            for note in notes_of(source)
            if start_s <= note.time_s < stop_s
        ),
    )


def write_npy(path: Path, source: Source) -> None:
    """Writes a source, a stretch at a time, as a float32 NumPy array of shape (samples, leads)."""
    shape = (int(source.n_samples), len(source.lead_names))
    with path.open("wb") as stream, np.errstate(over="ignore"):
        header = {"descr": _STORED.str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(stream, header)
        for start, stop in spans(*shape):
            stream.write(np.asarray(source.read(start, stop), _STORED).T.tobytes())


def npy_reader(path: Path, n_samples: int, n_leads: int) -> Reader:
    """Returns a function that reads stretches of a file from `write_npy`, which must have this shape."""
    with path.open("rb") as stream:
        np.lib.format.read_magic(stream)
        header, offset = np.lib.format.read_array_header_1_0(stream), stream.tell()
    row_bytes = n_leads * _STORED.itemsize
    if (
        header != ((n_samples, n_leads), False, _STORED)
        or path.stat().st_size < offset + n_samples * row_bytes
    ):
        raise InputError(f"{path} is cut short, or belongs to another result.")

    def read(start: int, stop: int) -> Float[np.ndarray, "leads samples"]:
        raw = read_bytes(path, offset + start * row_bytes, (stop - start) * row_bytes)
        return np.ascontiguousarray(raw.view(_STORED).reshape(-1, n_leads).T)

    return read


def probe(source: Source) -> Float[np.ndarray, "leads samples"]:
    """A few samples from across a source, by which it is told from another of the same shape."""
    starts = np.linspace(0, source.n_samples, 16, endpoint=False).astype(int).tolist()
    return np.hstack([source.read(start, min(start + 8, source.n_samples)) for start in starts]).astype(float)


def is_same_probe(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two results of `probe` agree, as far as float32 can tell."""
    return first.shape == second.shape and np.allclose(first, second, rtol=1e-5, atol=0, equal_nan=True)
