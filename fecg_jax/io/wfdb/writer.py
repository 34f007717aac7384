"""Writes WFDB records a stretch at a time, and beats as WFDB annotations."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from fecg_jax.errors import InputError
from fecg_jax.io.files import PathLike
from fecg_jax.io.recording import UNKNOWN_DATE, Source, checked_rate, spans, start_time_of
from fecg_jax.io.wfdb.annotations import encode_beats
from fecg_jax.io.writing import DIGITAL_MAX, ascii_names, ascii_text, checked_times, lead_peaks, whole_file

_MISSING = -DIGITAL_MAX - 1
_NAME_WIDTH = 80  # keeps a signal line within the format's 255 characters


def write_wfdb(path: PathLike, source: Source) -> None:
    """Writes a recording as NAME.hea and NAME.dat, each lead in 16 bits over its own range.

    Args:
        path: NAME, NAME.hea or NAME.dat. WFDB allows letters, digits, `_` and `-` in NAME.
        source: The leads. They are read twice, in pieces.
    """
    path = Path(path)
    name = path.stem if path.suffix.lower() in (".hea", ".dat") else path.name
    if not re.fullmatch(r"[-\w]+", name, re.ASCII):
        raise InputError(f"{name!r} cannot name a WFDB record. Use only A-Z, a-z, digits, _ and -.")
    gains = DIGITAL_MAX / lead_peaks(source)
    unit = re.sub(r"[^\w^/%-]", "_", ascii_text(source.unit)) or "NU"  # no unit at all would mean mV

    # The header is renamed last: a record exists only once it has one.
    with (
        whole_file(path.with_name(f"{name}.hea")) as header,
        whole_file(path.with_name(f"{name}.dat")) as data,
    ):
        firsts, sums = np.zeros(len(gains), int), np.zeros(len(gains), int)
        for start, stop in spans(source.n_samples, len(gains)):
            scaled = source.read(start, stop).T * gains
            digital = np.where(np.isfinite(scaled), np.rint(scaled), _MISSING).astype("<i2")
            data.write(digital.tobytes())
            firsts = firsts if start else digital[0]
            sums += digital.sum(axis=0)
        lines = [_record_line(name, len(gains), source)]
        labels = ascii_names(source.lead_names, _NAME_WIDTH)
        for gain, first, checksum, label in zip(gains, firsts, sums.astype(np.int16), labels, strict=True):
            lines.append(f"{name}.dat 16 {gain}(0)/{unit} 16 0 {first} {checksum} 0 {label}")
        header.write("".join(f"{line}\n" for line in lines).encode("ascii"))


def write_wfdb_header(path: Path, source: Source) -> None:
    """Writes a header of no signals, which gives WFDB's tools the rate, length and start for annotations."""
    with whole_file(path) as stream:
        stream.write(f"{_record_line(path.stem, 0, source)}\n".encode("ascii"))


def _record_line(name: str, n_signals: int, source: Source) -> str:
    fields = [name, n_signals, np.format_float_positional(source.fs, trim="-"), source.n_samples]
    if start := start_time_of(source):
        fields.append(start.time().isoformat())
        if start.date() != UNKNOWN_DATE:
            fields.append(f"{start:%d/%m}/{start.year:04}")
    return " ".join(map(str, fields))


def write_wfdb_beats(path: PathLike, seconds: ArrayLike, fs: float) -> None:
    """Writes beats as a WFDB annotation file, such as NAME.fqrs, that states its own rate.

    Args:
        path: The file to write.
        seconds: The beats' times. Each becomes a normal beat (N) at the nearest sample.
        fs: The sampling rate in Hz of the recording that they belong to.
    """
    fs = checked_rate(fs)
    encoded = encode_beats(np.rint(checked_times(seconds) * fs).astype(int), fs)
    with whole_file(Path(path)) as stream:
        stream.write(encoded)
