"""A recording in memory, and the interface it shares with recordings that stay on disk."""

import dataclasses
import datetime
import numbers
from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from jaxtyping import Float

from fecg_jax.errors import InputError

MICROVOLT = "µV"
UNKNOWN_DATE = datetime.date(1985, 1, 1)  # EDF+'s date for a start of which only the time of day is known
PIECE_VALUES = 1 << 20  # 8 MB of float64: small beside any memory, large beside the cost of a call
# Far above any real recording, so that only a damaged header or a slip meets them.
MAX_CHANNELS = 1024
MAX_FS = 1e6  # Hz


class Note(NamedTuple):
    """A remark or marker in a recording.

    Attributes:
        time_s: Its time from the first sample.
        text: What it says.
        duration_s: Its length, or 0 for a moment.
    """

    time_s: float
    text: str
    duration_s: float = 0.0


@runtime_checkable
class Source(Protocol):
    """Leads that can be read a stretch at a time. The fields mean what they mean in `Recording`."""

    @property
    def fs(self) -> float: ...
    @property
    def lead_names(self) -> tuple[str, ...]: ...
    @property
    def unit(self) -> str: ...
    @property
    def warnings(self) -> tuple[str, ...]: ...
    @property
    def n_samples(self) -> int: ...

    def read(self, start: int, stop: int) -> Float[np.ndarray, "leads samples"]:
        """Reads a stretch of all leads.

        Args:
            start, stop: The first sample and the one after the last, from 0 to `n_samples`.

        Returns:
            An array of the shape (leads, stop − start).
        """
        ...


@dataclasses.dataclass(frozen=True, eq=False)
class Recording:
    """Leads sampled together.

    Attributes:
        signals: One row for each lead; NaN where a sample is missing.
        fs: The sampling rate in Hz.
        lead_names: One name for each row.
        unit: "µV" where the file names a unit of voltage, otherwise "".
        warnings: What the reader noticed, in plain words.
        start_time: The date and time of the first sample, on the recorder's clock; None if unknown.
        uterine_activity: A recorded TOCO, UC or IUP channel, as one lead with its own rate and unit that
            starts with the signals; None if there is none.
        notes: The file's annotations and markers in order of time, without its beat labels.
    """

    signals: Float[np.ndarray, "leads samples"]
    fs: float
    lead_names: tuple[str, ...]
    unit: str = ""
    warnings: tuple[str, ...] = ()
    start_time: datetime.datetime | None = None
    uterine_activity: Source | None = None
    notes: tuple[Note, ...] = ()

    def __post_init__(self) -> None:
        signals = real_array(self.signals, "signals")
        if signals.ndim != 2 or not len(signals):
            shape = f"the shape (leads, samples), not {signals.shape}"
            raise InputError(f"The signals must have {shape}. One lead is signal[None].")
        object.__setattr__(self, "signals", signals)
        object.__setattr__(self, "fs", checked_rate(self.fs))
        object.__setattr__(self, "lead_names", _checked_names(self.lead_names, signals.shape))
        if not isinstance(self.start_time, datetime.datetime | None):
            raise InputError(f"start_time must be a datetime or None, not {self.start_time!r}.")
        if not isinstance(self.uterine_activity, Source | None):
            raise InputError("uterine_activity must be a Recording of one lead, or None.")
        if not isinstance(self.notes, tuple | list) or not all(isinstance(n, Note) for n in self.notes):
            raise InputError("notes must be a tuple of fecg_jax.io.Note(time_s, text).")

    @property
    def n_samples(self) -> int:
        return self.signals.shape[1]

    def read(self, start: int, stop: int) -> Float[np.ndarray, "leads samples"]:
        """Returns the samples from `start` up to `stop`, as `Source.read` does."""
        return self.signals[:, start:stop]


def start_time_of(source: Source) -> datetime.datetime | None:
    """A source need not know when it starts, so `start_time` is no part of the protocol."""
    start_time = getattr(source, "start_time", None)
    return start_time.replace(tzinfo=None) if isinstance(start_time, datetime.datetime) else None


def uterine_activity_of(source: Source) -> Source | None:
    """The recorded uterine activity of any source. Like the start, it is no part of the protocol."""
    activity = getattr(source, "uterine_activity", None)
    return activity if isinstance(activity, Source) else None


def notes_of(source: Source) -> tuple[Note, ...]:
    """The notes of any source. A user's own class may have none, or use the name for something else."""
    notes = getattr(source, "notes", ())
    return tuple(note for note in notes if isinstance(note, Note)) if isinstance(notes, tuple | list) else ()


def spans(n_items: int, values_each: int) -> Iterator[tuple[int, int]]:
    """Cuts 0..n_items into (start, stop) pieces that are cheap to hold in memory."""
    step = max(1, PIECE_VALUES // values_each)
    return ((start, min(start + step, n_items)) for start in range(0, n_items, step))


def checked_rate(fs: Any) -> float:
    """A sampling rate as a float, or an `InputError`."""
    value = np.asarray(fs).item() if np.shape(fs) == () else None
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) <= MAX_FS:
        raise InputError(
            f"The sampling rate must be a positive number of Hz up to {MAX_FS:,.0f}, such as 500, not {fs!r}."
        )
    return float(value)


def real_array(values: object, name: str) -> np.ndarray:
    """Leads as an array of floats with NaN where masked, or an `InputError` that calls them by this name."""
    try:
        array: np.ndarray = np.ma.asarray(values)
    except ValueError as error:
        raise InputError("The leads differ in length. Pad them with NaN to the same length.") from error
    if array.dtype.kind not in "fiu":
        raise InputError(f"The {name} must be real numbers, not {array.dtype}.")
    return np.ma.filled(array if array.dtype.kind == "f" else array.astype(float), np.nan)


def _checked_names(names: object, shape: tuple[int, ...]) -> tuple[str, ...]:
    if not isinstance(names, tuple | list | np.ndarray) or not all(isinstance(name, str) for name in names):
        raise InputError(f"lead_names must be a tuple of strings, one for each lead, not {names!r}.")
    if len(names) != shape[0]:
        hint = "Transpose the signals." if len(names) == shape[1] else "Give one name for each row."
        raise InputError(
            f"Signals of shape {shape} have {shape[0]} leads, but {len(names)} are named. {hint}"
        )
    if len(set(names)) < len(names):
        raise InputError(f"The lead names {tuple(names)} repeat. Give each lead a name of its own.")
    return tuple(map(str, names))
