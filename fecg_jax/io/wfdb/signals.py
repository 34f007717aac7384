"""Reads the signals of a WFDB record a stretch at a time.

The compressed and rare storage formats are left to wfdb. The plain ones are decoded here, because wfdb finds
no file whose name differs in letter case, and reads no piece of a record whose header omits the length.
"""

import dataclasses
import functools
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int, UInt8

from fecg_jax.errors import InputError
from fecg_jax.io.binary import damaged, little_endian, read_bytes
from fecg_jax.io.channels.blocks import place_blocks
from fecg_jax.io.contents import Channel, Contents, Role, check_extent
from fecg_jax.io.libraries import as_damage
from fecg_jax.io.recording import spans
from fecg_jax.io.wfdb.header import Header, SignalSpec, beside, parse_header

_BITS = {16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12}
_RARE_BITS = {8: 32, 310: 10, 311: 10, 508: 8, 516: 16, 524: 24}
_DIFFERENCES = 8  # each sample depends on all before it, so this format cannot be read in pieces
_NO_FILE = "~"
_ONE_PART = (
    "It is only one part of a simulated FECGSYNDB record. The abdominal signal is the sum of the record's "
    "parts _mecg, _fecg and _noise, as `fecg evaluate` forms it."
)
_MOST_SUMMED = 2e8  # samples; a longer record opens without the seconds that its checksums would take


_Signals = list[Int[np.ndarray, " samples"]]
_Digital = Callable[[Sequence[int], int, int], _Signals]  # of these signals, from one frame up to another


class _Stored(NamedTuple):
    """Where a signal lies in its file: at `slot` of frames that hold `frame_size` samples."""

    spec: SignalSpec
    path: Path
    slot: int
    frame_size: int

    def frames_present(self) -> int:
        size = max(0, self.path.stat().st_size - self.spec.byte_offset)
        return size * 8 // _BITS[self.spec.format] // self.frame_size


def open_wfdb(path: Path) -> Contents:
    """Opens the record whose header is at `path`."""
    header = parse_header(path)
    contents = _open_segments(path, header) if header.segments else _open_signals(path, header)
    return dataclasses.replace(contents, start_time=header.start_time)


def _open_signals(path: Path, header: Header) -> Contents:
    specs = header.signals
    if not specs:
        raise InputError("Its WFDB header lists no signal. Give the header of a recording.")
    check_extent(header.n_frames or 0, header.fs)
    if unknown := {spec.format for spec in specs} - {*_BITS, *_RARE_BITS}:
        raise InputError(f"Its header names the storage format {min(unknown)}, which WFDB does not define.")
    # FECGSYNDB calls all 34 channels "ECG". The last two are the mother's reference leads.
    simulated = len(specs) == 34 and "mtypeacc" in header.comments
    warnings = [_ONE_PART] if simulated and re.search(r"_(?:[fm]ecg|noise)\d*$", path.stem) else []
    stored = []
    for index, spec in enumerate(specs):
        sizes = [other.per_frame * (other.file_name == spec.file_name) for other in specs]
        file = _companion(path, spec.file_name, *warnings)
        stored.append(_Stored(spec, file, sum(sizes[:index]), sum(sizes)))
    if all(spec.format in _BITS for spec in specs):
        shortest = min(stored, key=_Stored.frames_present)
        present = shortest.frames_present()
        n_frames = header.n_frames or present
        if present < n_frames:
            raise damaged(
                f"{shortest.path.name} is truncated: the header promises {n_frames} samples of each signal "
                f"and the file holds {present}"
            )
        digital: _Digital = functools.partial(_plain_digital, stored, n_frames)
    else:
        n_frames = header.n_frames or 0
        digital = functools.partial(_rare_digital, path, specs)
        if n_frames:  # a cut file must fail now, and not after hours of work
            digital([0], n_frames - 1, n_frames)

    is_summed = header.n_frames and n_frames * len(specs) <= _MOST_SUMMED
    if is_summed and (wrong := _wrong_checksums(specs, n_frames, digital)):
        warnings.append(f"The checksum of {', '.join(wrong)} is wrong: it is damaged, or it was edited.")
    roles = [Role.CHEST if simulated and index >= 32 else None for index in range(len(specs))]
    channels = tuple(
        Channel(spec.name, spec.unit, header.fs * spec.per_frame, n_frames * spec.per_frame, role)
        for spec, role in zip(specs, roles, strict=True)
    )
    return Contents(channels, functools.partial(_fetch, specs, digital), tuple(warnings))


def _wrong_checksums(specs: Sequence[SignalSpec], n_frames: int, digital: _Digital) -> list[str]:
    """The signals whose 16-bit sum is not the header's. Writers that sum nothing state 0 for all."""
    sums = {i: spec.checksum for i, spec in enumerate(specs) if spec.checksum is not None and not spec.skew}
    for first, last in spans(n_frames * any(sums.values()), sum(spec.per_frame for spec in specs)):
        for index, values in zip(sums, digital(list(sums), first, last), strict=True):
            sums[index] -= int(values.sum(dtype=int))
    return [f"signal {index + 1} in {specs[index].file_name}" for index in sums if sums[index] % (1 << 16)]


def _companion(header_path: Path, name: str, remark: str = "") -> Path:
    if (path := beside(header_path, name)) is None:
        raise InputError(f"Its signal file {name} is missing. Put it in the same folder. {remark}".strip())
    return path


def _fetch(
    specs: Sequence[SignalSpec], digital: _Digital, indices: Sequence[int], start: int, stop: int
) -> Float[np.ndarray, "channels samples"]:
    per_frame = specs[indices[0]].per_frame
    first, last = start // per_frame, math.ceil(stop / per_frame)
    values = np.full((len(indices), (last - first) * per_frame), np.nan)
    for row, index, steps in zip(values, indices, digital(indices, first, last), strict=True):
        spec = specs[index]
        missing = steps == -(1 << (_BITS | _RARE_BITS)[spec.format] - 1)
        row[: len(steps)] = np.where(missing, np.nan, (steps.astype(float) - spec.baseline) / spec.gain)
    return values[:, start - first * per_frame : stop - first * per_frame]


def _plain_digital(stored: list[_Stored], n_frames: int, indices: Sequence[int], *span: int) -> _Signals:
    read_frames = functools.cache(_read_frames)  # signals that share a file are read together
    signals = []
    for spec, path, slot, frame_size in (stored[index] for index in indices):
        first, last = (min(frame + spec.skew, n_frames) for frame in span)
        frames = read_frames(path, spec.format, spec.byte_offset, frame_size, first, last)
        signals.append(frames[:, slot : slot + spec.per_frame].ravel())
    return signals


def _read_frames(
    path: Path, storage: int, byte_offset: int, frame_size: int, first: int, last: int
) -> Int[np.ndarray, "frames slots"]:
    start, stop, bits = first * frame_size, last * frame_size, _BITS[storage]
    aligned = start - start % 2  # format 212 packs samples in pairs
    raw = read_bytes(path, byte_offset + aligned * bits // 8, math.ceil((stop - aligned) * bits / 8))
    return _decode(raw, storage)[start - aligned : stop - aligned].reshape(-1, frame_size)


def _decode(raw: UInt8[np.ndarray, " bytes"], storage: int) -> Int[np.ndarray, " samples"]:
    match storage:
        case 61:
            return raw.view(">i2")
        case 80:
            return raw.astype(np.int16) - (1 << 7)
        case 160:
            return raw.view("<u2").astype(np.int32) - (1 << 15)
        case 212:
            first, shared, second = np.pad(raw, (0, -len(raw) % 3)).reshape(-1, 3).T.astype(np.int16)
            unsigned = np.stack([first | (shared & 0x0F) << 8, second | (shared & 0xF0) << 4], axis=1)
            return (unsigned.ravel() ^ 0x800) - 0x800
        case _:
            return little_endian(raw, _BITS[storage] // 8)


def _rare_digital(path: Path, specs: Sequence[SignalSpec], indices: Sequence[int], *span: int) -> _Signals:
    import wfdb

    first = 0 if any(spec.format == _DIFFERENCES for spec in specs) else span[0]
    name = str(path.absolute().with_suffix(""))
    with as_damage("WFDB"):
        record = wfdb.rdrecord(name, first, span[1], list(indices), physical=False, smooth_frames=False)
    signals = zip(record.e_d_signal, record.samps_per_frame, strict=True)
    return [signal[(span[0] - first) * per_frame :] for signal, per_frame in signals]


def _open_segments(path: Path, header: Header) -> Contents:
    """Joins the records of a multi-segment record. A signal that a segment lacks is missing there."""
    check_extent(sum(length for _, length in header.segments), header.fs)
    parts, starts_s, n_frames = [], [], 0
    for name, length in header.segments:
        if name != _NO_FILE and length:
            segment = _companion(path, f"{name}.hea")
            own = dataclasses.replace(parse_header(segment), n_frames=length, fs=header.fs)
            parts.append(_open_signals(segment, own))
            starts_s.append(n_frames / header.fs)
        n_frames += length
    if not parts:
        raise InputError("Its WFDB header lists no segment with samples. Give the header of a recording.")
    return place_blocks(parts, starts_s, n_frames / header.fs)
