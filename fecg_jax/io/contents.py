"""What a file holds before any lead is chosen: the one shape that every format's reader returns."""

import collections
import dataclasses
import datetime
import enum
import functools
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from jaxtyping import Float, Int

from fecg_jax.errors import InputError
from fecg_jax.io.binary import damaged
from fecg_jax.io.recording import MAX_CHANNELS, MAX_FS, Note

MAX_DAYS = 31
_MAX_DEFLATION = 1032  # zlib packs no better
MAX_GAP_SAMPLES, MAX_GAP_RATIO = 1e7, 100  # beyond both, a jump is a wrong time and no pause

_BEAT_LABEL = re.compile(
    r"(?:fo?etal|maternal|[fm])?[ _-]?(?:qrs|beat|r|r[ _-]?(?:peak|wave))|fo?etal|maternal|n", re.I
)


class Role(enum.Enum):
    """What a channel records."""

    ABDOMINAL = "abdominal"
    SCALP = "scalp"
    CHEST = "chest"
    UTERINE = "uterine activity"
    OTHER = "not an ECG"
    RESIDUAL = "processed"
    REFERENCE = "a reference"
    BIOPOTENTIAL = "EEG, EMG or EOG"
    DEAD = "dead"
    UNIDENTIFIED = "one of several arrays"
    UNKNOWN = "unknown"


@dataclasses.dataclass(frozen=True)
class Channel:
    """One signal of a file. `fs` is None where the file states no rate, `role` where only the name tells."""

    name: str
    unit: str
    fs: float | None
    n_samples: int
    role: Role | None = None


# (indices of channels that share a rate, start, stop) -> a new float64 array in the channels' own units
Fetch = Callable[[Sequence[int], int, int], Float[np.ndarray, "channels samples"]]


@dataclasses.dataclass(frozen=True)
class Contents:
    """A file's channels and the way to their samples.

    `assumptions` are told unless the user names leads. Where the file states no rate, notes count samples.
    """

    channels: tuple[Channel, ...]
    fetch: Fetch
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    start_time: datetime.datetime | None = None
    notes: Iterable[Note] = ()

    def __post_init__(self) -> None:
        check_channel_count(len(self.channels))


def as_notes(marks: Iterable[tuple[float, str, float]]) -> tuple[Note, ...]:
    """Annotations given as (time, text, duration), in order of time, without blank ones and beat labels."""
    kept = (mark for mark in marks if mark[1].strip() and not _BEAT_LABEL.fullmatch(mark[1].strip()))
    notes = (Note(float(time_s), text.strip(), float(duration_s)) for time_s, text, duration_s in kept)
    return tuple(sorted(note for note in notes if math.isfinite(note.time_s + note.duration_s)))


class LazyNotes:
    """Notes that are read when first asked for. A day's EDF may hold 300,000 beat labels to look through."""

    def __init__(self, read_marks: Callable[[], Iterable[tuple[float, str, float]]]) -> None:
        self._read_marks = read_marks

    @functools.cached_property
    def _notes(self) -> tuple[Note, ...]:
        try:
            return as_notes(self._read_marks())
        except OSError as error:
            raise InputError(f"{error.filename} cannot be read: {error.strerror}.") from error

    def __iter__(self) -> Iterator[Note]:
        return iter(self._notes)


def in_memory(arrays: Sequence[np.ndarray], positions: Sequence[np.ndarray] = ()) -> Fetch:
    """Fetches from an array for each channel. With gaps, `positions` give the numbers of their samples."""

    def fetch(indices: Sequence[int], start: int, stop: int) -> Float[np.ndarray, "channels samples"]:
        if not positions:
            return np.array([arrays[index][start:stop] for index in indices], float)
        stretch = np.full((len(indices), stop - start), np.nan)
        for row, index in zip(stretch, indices, strict=True):
            low, high = np.searchsorted(positions[index], (start, stop))
            row[positions[index][low:high] - start] = arrays[index][low:high]
        return stretch

    return fetch


def check_channel_count(count: int) -> None:
    if not 0 < count <= MAX_CHANNELS:
        raise InputError(
            f"It claims {count} channels, and 1 to {MAX_CHANNELS} can be read. "
            "It is damaged, or it is no recording."
        )


def check_extent(n_samples: float, fs: float) -> None:
    if not 0 < fs <= MAX_FS:
        raise InputError(f"Its sampling rate would be {fs:g} Hz, and up to {MAX_FS:.0f} Hz can be read.")
    days = n_samples / fs / 86400
    if not days <= MAX_DAYS:
        raise InputError(
            f"At {fs:g} Hz it would last {days:.3g} days, and up to {MAX_DAYS} can be read. "
            "Check the rate and the times that it states."
        )


def is_plausible_gap(missing: float, present: float) -> bool:
    return missing <= max(MAX_GAP_SAMPLES, MAX_GAP_RATIO * present)


def gap_warnings(positions: Int[np.ndarray, " rows"], fs: float | None, record_size: int = 0) -> list[str]:
    """Tells of the gaps between rows, or EDF's data records, that start at these samples."""
    size = record_size or 1
    lost = np.diff(positions) - size
    missing, present = int(lost.sum()), len(positions) * size
    if not is_plausible_gap(missing, present):
        raise InputError(
            f"Its time jumps at data {'record' if record_size else 'row'} {np.argmax(lost) + 2}, leaving "
            f"{missing:.3g} samples missing beside {present} present. Correct it, or split the file there."
        )
    return [gap_warning(int(np.count_nonzero(lost)), missing, fs)] if missing else []


def check_memory(n_bytes: int) -> None:
    """Refuses what cannot fit. Asking would succeed, and the system would end the process later."""
    if hasattr(os, "sysconf") and n_bytes > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"):
        raise InputError(
            f"Its samples would take {n_bytes / 1e9:.3g} GB, more than this computer has. Choose fewer "
            "leads, or read it in pieces: `fecg extract` and `open_recording` do so for EDF and WFDB."
        )


def check_declared(n_bytes: float, path: Path, n_values: int = 0) -> None:
    """Refuses a small file that declares more than it could hold, before that is set aside."""
    check_memory(max(int(n_bytes), 16 * n_values))
    if n_bytes > max(_MAX_DEFLATION * path.stat().st_size, 1 << 26):
        raise damaged(f"It declares {n_bytes / 1e6:.0f} MB of samples, far more than it holds")


def distinct_names(names: Sequence[str]) -> list[str]:
    """Gives a blank name as ch<number>, and adds the channel's number to a name that repeats."""
    names = [name or f"ch{number}" for number, name in enumerate(names, 1)]
    while len(counts := collections.Counter(names)) < len(names):
        names = [f"{name}_{number}" if counts[name] > 1 else name for number, name in enumerate(names, 1)]
    return names


def gap_warning(count: int, missing: int, fs: float | None) -> str:
    gaps = "1 gap" if count == 1 else f"{count} gaps"
    size = f"{missing / fs:.4g} s" if fs else f"{missing} sample{'s' * (missing != 1)}"
    return f"The recording has {gaps}, {size} in all, kept as missing samples so that later times stay true."
