"""Writes EDF+ a stretch at a time."""

import datetime
import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from fecg_jax.errors import InputError
from fecg_jax.io.edf.reader import (
    ANNOTATIONS_LABEL,
    BLOCK_BYTES,
    FILE_FIELDS,
    MISSING_DIGITAL,
    SIGNAL_FIELDS,
    STAMP,
)
from fecg_jax.io.files import PathLike
from fecg_jax.io.recording import UNKNOWN_DATE, Source, spans, start_time_of
from fecg_jax.io.writing import DIGITAL_MAX, ascii_names, ascii_text, checked_times, lead_peaks, whole_file

_DECIMALS = 6  # of a time: what the 8 characters of a record's duration leave after "1."


def write_edf(path: PathLike, source: Source, annotations: Mapping[str, ArrayLike] | None = None) -> None:
    """Writes a recording as a continuous EDF+ file, whole or not at all.

    Each lead is stored in 16 bits over its own range. `read` gives back the start, the length and the missing
    samples; other programs see values next to zero there, and up to the end of the last data record.

    Args:
        path: The file to write.
        source: The leads. They are read twice, in pieces.
        annotations: For each text, such as "Fetal QRS", its times in seconds.
    """
    limits = [_range_text(peak) for peak in lead_peaks(source)]
    gains = DIGITAL_MAX / np.array([[float(limit)] for limit in limits])
    per_record, record_s = _record_shape(source.fs)
    n_records = math.ceil(source.n_samples / per_record)
    start = _start(source)
    notes = _annotation_records(annotations or {}, n_records, record_s, Decimal(start.microsecond) / 10**6)
    note_samples = math.ceil(max(map(len, notes)) / 2)

    with whole_file(Path(path)) as stream:
        stream.write(_header(source, start, limits, per_record, record_s, n_records, note_samples))
        for first, last in spans(n_records, per_record * len(limits) + note_samples):
            values = np.full((len(limits), (last - first) * per_record), np.nan)
            piece = source.read(first * per_record, min(last * per_record, source.n_samples))
            values[:, : piece.shape[1]] = piece
            records = _digitise(values * gains).reshape(len(limits), -1, per_record).swapaxes(0, 1)
            texts = np.array(notes[first:last], f"S{2 * note_samples}").view("<i2")
            stream.write(np.hstack([part.reshape(last - first, -1) for part in (records, texts)]).tobytes())


def _start(source: Source) -> datetime.datetime:
    """The header has two digits for the year. Outside their century, only the time of day is kept."""
    start = start_time_of(source) or datetime.datetime.combine(UNKNOWN_DATE, datetime.time())
    is_in_century = 0 <= start.year - UNKNOWN_DATE.year < 100
    return start if is_in_century else datetime.datetime.combine(UNKNOWN_DATE, start.time())


def _digitise(scaled: Float[np.ndarray, "leads samples"]) -> Int[np.ndarray, "leads samples"]:
    """Rounds to the nearest integer that does not mean "missing"."""
    digital = np.rint(scaled)
    clashes = digital == MISSING_DIGITAL
    digital[clashes] += np.where(scaled[clashes] > MISSING_DIGITAL, 1, -1)
    return np.where(np.isfinite(scaled), digital, MISSING_DIGITAL).astype("<i2")


def _range_text(peak: float) -> str:
    """A number just above `peak` that fits a header field with a minus sign before it."""
    exponent = math.floor(math.log10(peak)) - 1
    limit = Decimal(math.floor(peak / 10.0**exponent) + 1).scaleb(exponent).normalize()
    plain = f"{limit:f}"
    if len(plain) < SIGNAL_FIELDS["physical minimum"]:
        return plain
    _, digits, power = limit.as_tuple()
    return f"{''.join(map(str, digits))}e{power}"


def _record_shape(fs: float) -> tuple[int, Decimal]:
    """A data record's samples and duration, whose ratio is nearest to `fs`; 1 s where that is exact."""
    counts = np.arange(math.ceil(fs / 2), math.ceil(fs * 9) + 1)
    durations = np.round(counts / fs, _DECIMALS)
    errors = np.abs(counts / durations / fs - 1).round(14)
    best = np.lexsort((np.abs(durations - 1), errors))[0]
    return int(counts[best]), Decimal(f"{durations[best]:.{_DECIMALS}f}").normalize()


def _annotation_records(
    annotations: Mapping[str, ArrayLike], n_records: int, record_s: Decimal, first_s: Decimal
) -> list[bytes]:
    """For each data record, its own time and the annotations that fall in it, from the header's second."""
    records = [f"+{first_s + record * record_s:f}\x14\x14\x00".encode() for record in range(n_records)]
    events = sorted(
        (time, text) for text, times in annotations.items() for time in checked_times(times).tolist()
    )
    for time, text in events:
        printable = "".join(letter if letter.isprintable() else " " for letter in text)
        record = min(int(time / float(record_s)), n_records - 1)
        records[record] += f"+{abs(time) + float(first_s):.{_DECIMALS}f}\x14{printable}\x14\x00".encode()
    return records


def _header(
    source: Source,
    start: datetime.datetime,
    limits: Sequence[str],
    per_record: int,
    record_s: Decimal,
    n_records: int,
    note_samples: int,
) -> bytes:
    def signal(label: str, unit: str, limit: str, digital_min: int, samples: int) -> dict[str, object]:
        return {
            "label": label,
            "unit": unit,
            "physical minimum": f"-{limit}",
            "physical maximum": limit,
            "digital minimum": digital_min,
            "digital maximum": DIGITAL_MAX,
            "samples per record": samples,
        }

    # A lead that kept the annotations' label would be taken for them.
    names = [ascii_text(name).replace("DF Annotations", "DF_Annotations") for name in source.lead_names]
    unit = ascii_text(source.unit)[: SIGNAL_FIELDS["unit"]]
    signals = [
        signal(label, unit, limit, -DIGITAL_MAX, per_record)
        for label, limit in zip(ascii_names(names, SIGNAL_FIELDS["label"]), limits, strict=True)
    ]
    signals.append(signal(ANNOTATIONS_LABEL, "", "1", -DIGITAL_MAX - 1, note_samples))
    month = start.ctime()[4:7].upper()  # English in any locale, unlike %b
    date = "X" if start.date() == UNKNOWN_DATE else f"{start.day:02}-{month}-{start.year}"
    file = {
        "version": 0,
        "patient": "X X X X",
        "recording": f"Startdate {date} X X {STAMP}{source.n_samples}",
        "date": f"{start:%d.%m.%y}",
        "time": f"{start:%H.%M.%S}",
        "header size": BLOCK_BYTES * (len(signals) + 1),
        "kind": "EDF+C",
        "record count": n_records,
        "record duration": f"{record_s:f}",
        "signal count": len(signals),
    }
    return _pack([file], FILE_FIELDS) + _pack(signals, SIGNAL_FIELDS)


def _pack(entries: Sequence[Mapping[str, object]], widths: Mapping[str, int]) -> bytes:
    fields = []
    for name, width in widths.items():
        for entry in entries:
            text = str(entry.get(name, ""))
            if len(text) > width:
                raise InputError(f"EDF cannot hold a {name} of {text}. Write the recording as WFDB.")
            fields.append(text.ljust(width))
    return "".join(fields).encode("ascii")
