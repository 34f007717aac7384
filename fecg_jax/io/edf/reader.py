"""Reads EDF, EDF+ and BDF a stretch at a time.

The libraries load or map the whole file, or refuse gaps and dead channels, so the format is read here.
"""

import dataclasses
import datetime
import functools
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path

import numpy as np
from jaxtyping import Float

from fecg_jax.errors import InputError
from fecg_jax.io.binary import damaged, decode_label, finite_number, little_endian, moment, read_bytes
from fecg_jax.io.contents import (
    MAX_DAYS,
    Channel,
    Contents,
    LazyNotes,
    Role,
    check_channel_count,
    check_extent,
    gap_warnings,
)
from fecg_jax.io.recording import UNKNOWN_DATE

# Field widths in bytes, in the order of the header.
FILE_FIELDS = {
    "version": 8,
    "patient": 80,
    "recording": 80,
    "date": 8,
    "time": 8,
    "header size": 8,
    "kind": 44,
    "record count": 8,
    "record duration": 8,
    "signal count": 4,
}
SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "filters": 80,
    "samples per record": 8,
    "reserved": 32,
}
BLOCK_BYTES = 256  # of each of the two field lists
ANNOTATIONS_LABEL = "EDF Annotations"

# EDF knows neither a missing sample nor a part-filled record. Our files carry this stamp, then their true
# length. Their missing samples have one digital value, which other readers see as next to zero.
STAMP = "fecg_jax format=1 samples="
MISSING_DIGITAL = 1

_LONG_RECORD_BYTES = 1 << 20  # some writers put a whole recording in one data record
_BDF_MAGIC = b"\xffBIOSEMI"
_ONSET = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15(\d+\.?\d*)?[\d.]*)?\x14([^\x00]*)")


@dataclasses.dataclass(frozen=True)
class _Signal:
    label: str
    unit: str
    per_record: int
    columns: slice  # its bytes within a data record
    gain: float  # NaN for a dead channel
    offset: float

    @property
    def holds_annotations(self) -> bool:
        return self.label in (ANNOTATIONS_LABEL, "BDF Annotations")


@dataclasses.dataclass(frozen=True)
class _File:
    path: Path
    sample_bytes: int
    signals: tuple[_Signal, ...]
    n_records: int
    record_s: Fraction
    has_gaps: bool
    true_length: int | None  # only in our own files
    start_time: datetime.datetime | None  # to the second
    warnings: tuple[str, ...]

    @property
    def record_bytes(self) -> int:
        return self.signals[-1].columns.stop

    def offset(self, record: int) -> int:
        return BLOCK_BYTES * (len(self.signals) + 1) + record * self.record_bytes


def is_edf(head: bytes) -> bool:
    """Whether a file that starts with these bytes is an EDF or BDF."""
    one_line = not re.search(rb"[\r\n]", head[:BLOCK_BYTES])
    return head.startswith(_BDF_MAGIC) or (head.startswith(b"0       ") and one_line)


def open_edf(path: Path) -> Contents:
    file = _parse_header(path)
    signals = [signal for signal in file.signals if not signal.holds_annotations]
    if not signals or not file.record_s:
        raise InputError("It holds annotations but no signal. Give the EDF file with the recording.")
    fastest = max(signal.per_record for signal in signals)
    fs, warnings = float(fastest / file.record_s), list(file.warnings)
    starts = _record_starts(file, fastest, warnings)
    check_extent((starts[-1] + 1) * fastest, fs)
    warnings += gap_warnings(np.rint(starts * fastest).astype(int), fs, fastest)

    def channel(signal: _Signal) -> Channel:
        length = round((starts[-1] + 1) * signal.per_record)
        if file.true_length and 0 <= length - file.true_length < signal.per_record:
            length = file.true_length
        role = Role.DEAD if math.isnan(signal.gain) else None
        return Channel(signal.label, signal.unit, float(signal.per_record / file.record_s), length, role)

    fetch = functools.partial(_fetch, file, signals, starts)
    notes = LazyNotes(functools.partial(_annotations, file))
    return Contents(tuple(map(channel, signals)), fetch, tuple(warnings), (), _first_sample_time(file), notes)


def _first_sample_time(file: _File) -> datetime.datetime | None:
    """EDF+ keeps the fraction of a second in the time of its first data record."""
    onset = _ONSET.match(next(_annotation_records(file)))
    if file.start_time and onset and abs(float(onset[1])) < MAX_DAYS * 86400:
        return file.start_time + datetime.timedelta(seconds=float(onset[1]))
    return file.start_time


def read_edf_annotations(path: Path) -> Iterator[tuple[float, str, float]]:
    return _annotations(_parse_header(path))


def _annotations(file: _File) -> Iterator[tuple[float, str, float]]:
    """The time from the first sample, the text and the duration of each."""
    origin = None
    for record in _annotation_records(file):
        for onset, duration, texts in _ONSET.findall(record):
            origin = float(onset) if origin is None else origin
            for text in filter(None, texts.split(b"\x14")):
                yield float(onset) - origin, decode_label(text), float(duration or 0)


def _fetch(
    file: _File,
    signals: Sequence[_Signal],
    starts: Float[np.ndarray, " records"],
    indices: Sequence[int],
    start: int,
    stop: int,
) -> Float[np.ndarray, "channels samples"]:
    per_record = signals[indices[0]].per_record
    first = int(np.searchsorted(starts, start / per_record - 1))
    last = int(np.searchsorted(starts, stop / per_record))
    origins = np.rint(starts[first:last] * per_record).astype(int) - start
    values = np.full((len(indices), stop - start), np.nan)

    def put(row: int, columns: slice | np.ndarray, raw: np.ndarray, kept: slice = slice(None)) -> None:
        signal, digital = signals[indices[row]], little_endian(raw, width).ravel()[kept]
        physical = digital * signal.gain + signal.offset
        if file.true_length:
            physical[digital == MISSING_DIGITAL] = np.nan
        values[row, columns] = physical

    width = file.sample_bytes
    if file.record_bytes > _LONG_RECORD_BYTES:
        for record, origin in enumerate(origins.tolist(), first):
            low, high = np.clip((origin, origin + per_record), 0, stop - start).tolist()
            for row, index in enumerate(indices if low < high else ()):
                offset = file.offset(record) + signals[index].columns.start + (low - origin) * width
                raw = read_bytes(file.path, offset, (high - low) * width)
                put(row, slice(low, high), raw)
        return values

    raw = read_bytes(file.path, file.offset(first), (last - first) * file.record_bytes)
    records = raw.reshape(last - first, file.record_bytes)
    places = (origins[:, None] + np.arange(per_record)).ravel()
    low, high = np.searchsorted(places, (0, stop - start))
    for row, index in enumerate(indices):
        columns = places[low:high] if file.has_gaps else slice(None)
        put(row, columns, records[:, signals[index].columns], slice(low, high))
    return values


def _record_starts(file: _File, per_record: int, warnings: list[str]) -> Float[np.ndarray, " records"]:
    """When each data record starts, in record durations from the first."""
    if not file.has_gaps:
        return np.arange(file.n_records, dtype=float)
    stamps = [_ONSET.match(record) for record in _annotation_records(file)]
    onsets = np.array([float(stamp[1]) for stamp in stamps if stamp])
    if not len(onsets) or not all(stamps[: len(onsets)]):
        raise damaged("It is an EDF+ with gaps, but not every data record has its time")
    if unfilled := len(stamps) - len(onsets):  # a recorder may have set space aside that it never filled
        warnings.append(f"Its last {unfilled} data records have no time, and are left out.")
    samples = np.rint((onsets - onsets[0]) / float(file.record_s) * per_record)
    steps = np.diff(samples)
    if not (steps >= per_record - 1).all():  # one sample is the rounding of the printed onsets
        raise damaged("Its data records overlap or go back in time")
    packed = np.arange(len(onsets)) * per_record
    return (packed + np.maximum.accumulate(samples - packed)) / per_record


def _annotation_records(file: _File) -> Iterator[bytes]:
    columns = [signal.columns for signal in file.signals if signal.holds_annotations]
    with file.path.open("rb", buffering=0) as stream:
        for record in range(file.n_records):
            parts = []
            for column in columns:
                stream.seek(file.offset(record) + column.start)
                parts.append(stream.read(column.stop - column.start))
            yield b"\x00".join(parts)


def _parse_header(path: Path) -> _File:
    with path.open("rb") as stream:
        head = stream.read(BLOCK_BYTES)
        (fields,) = _split(head, FILE_FIELDS, 1)
        count = int(_number(fields, "signal count"))
        check_channel_count(count)
        signal_fields = _split(stream.read(BLOCK_BYTES * count), SIGNAL_FIELDS, count)

    sample_bytes = 3 if head.startswith(_BDF_MAGIC) else 2
    lengths = [int(_number(entry, "samples per record")) for entry in signal_fields]
    record_s = Fraction(str(_number(fields, "record duration")))
    n_records = int(_number(fields, "record count"))
    if min(lengths) < 1 or record_s < 0 or n_records < -1:
        raise damaged("Its EDF header is damaged: it states an impossible size")
    ends = [end * sample_bytes for end in itertools.accumulate(lengths, initial=0)]
    present, rest = divmod(path.stat().st_size - BLOCK_BYTES * (count + 1), ends[-1])
    if not present:
        raise damaged("It is truncated: it holds no whole data record")
    warnings = []
    if n_records != present and (n_records != -1 or rest):  # -1 is the format's word for "not yet known"
        warnings.append(
            f"Its header counts {n_records} data records, but it holds {present} whole ones, which are read. "
            "The recorder may have stopped early, or the copy may be truncated."
        )
    elif rest:
        warnings.append(f"It is {rest} bytes longer than its header says. It may be damaged: copy it again.")

    signals = tuple(
        _Signal(entry["label"], entry["unit"], length, slice(*columns), *_calibration(entry))
        for entry, length, columns in zip(signal_fields, lengths, itertools.pairwise(ends), strict=True)
    )
    stamp = re.search(rf"{STAMP}(\d+)", fields["recording"])
    has_gaps = fields["kind"].startswith(("EDF+D", "BDF+D"))
    length, start = int(stamp[1]) if stamp else None, _header_time(fields)
    return _File(path, sample_bytes, signals, present, record_s, has_gaps, length, start, tuple(warnings))


def _header_time(fields: dict[str, str]) -> datetime.datetime | None:
    numbers = [int(digits) for digits in re.findall(r"\d+", f"{fields['date']} {fields['time']}")]
    if len(numbers) != 6 or numbers[-1] > 59:
        return None
    day, month, year, hour, minute, second = numbers
    start = moment(1985 + (year - 85) % 100, month, day, hour, minute, seconds=second)
    return None if start == datetime.datetime.combine(UNKNOWN_DATE, datetime.time()) else start


def _calibration(entry: dict[str, str]) -> tuple[float, float]:
    """The gain and offset from digital to physical values; NaN if the channel has no range."""
    limits = [finite_number(text) for name, text in entry.items() if name.endswith(("minimum", "maximum"))]
    low, high, digital_low, digital_high = np.array(limits, float).tolist()
    if low == high or digital_low == digital_high:
        return math.nan, math.nan
    gain = (high - low) / (digital_high - digital_low)
    return gain, (high + low) / 2 - gain * (digital_high + digital_low) / 2


def _split(raw: bytes, widths: dict[str, int], count: int) -> list[dict[str, str]]:
    """Header fields, which are stored field by field, as one mapping for each of `count` entries."""
    if len(raw) < BLOCK_BYTES * count:
        raise damaged("It is truncated within its EDF header")
    entries: list[dict[str, str]] = [{} for _ in range(count)]
    position = 0
    for name, width in widths.items():
        for entry in entries:
            entry[name] = decode_label(raw[position : position + width]).strip(" \x00")
            position += width
    return entries


def _number(fields: dict[str, str], name: str) -> float:
    if (value := finite_number(fields[name])) is None:
        raise damaged(f"Its EDF header is damaged: the {name} is {fields[name]!r}")
    return value
