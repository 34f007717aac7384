"""Reads the signals of a WFDB record a stretch at a time.

The compressed and rare storage formats are left to wfdb. The plain ones are decoded here, because wfdb finds
no file whose name differs in letter case, and reads no piece of a record whose header omits the length.
"""

import dataclasses
import functools
import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from jaxtyping import Float, Int, UInt8

from fecg_jax.errors import InputError
from fecg_jax.io.binary import little_endian, read_bytes
from fecg_jax.io.channels.blocks import place_blocks
from fecg_jax.io.contents import Channel, Contents, Fetch, Role, check_extent, damaged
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


@dataclasses.dataclass(frozen=True)
class _Stored:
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
    files = {spec.file_name: _companion(path, spec.file_name, *warnings) for spec in specs}
    stored = [_locate(files[spec.file_name], specs, index) for index, spec in enumerate(specs)]
    if all(spec.format in _BITS for spec in specs):
        shortest = min(stored, key=_Stored.frames_present)
        present = shortest.frames_present()
        n_frames = header.n_frames or present
        if present < n_frames:
            raise damaged(
                f"{shortest.path.name} is truncated: the header promises {n_frames} samples of each signal "
                f"and the file holds {present}"
            )
        fetch = functools.partial(_fetch, stored, n_frames)
    else:
        n_frames = header.n_frames or 0
        fetch = functools.partial(_fetch_rare, path, specs)
        if n_frames:  # a cut file must fail now, and not after hours of work
            fetch([0], (n_frames - 1) * specs[0].per_frame, n_frames * specs[0].per_frame)

    is_summed = header.n_frames and n_frames * len(specs) <= _MOST_SUMMED
    if is_summed and (wrong := _wrong_checksums(specs, n_frames, fetch)):
        warnings.append(f"The checksum of {', '.join(wrong)} is wrong: it is damaged, or it was edited.")
    roles = [Role.CHEST if simulated and index >= 32 else None for index in range(len(specs))]
    channels = tuple(
        Channel(spec.name, spec.unit, header.fs * spec.per_frame, n_frames * spec.per_frame, role)
        for spec, role in zip(specs, roles, strict=True)
    )
    return Contents(channels, fetch, tuple(warnings))


def _wrong_checksums(specs: Sequence[SignalSpec], n_frames: int, fetch: Fetch) -> list[str]:
    """The signals whose 16-bit sum is not the header's. Writers that sum nothing state 0."""
    sums = {index: spec.checksum for index, spec in enumerate(specs) if spec.checksum and not spec.skew}
    for size in {specs[index].per_frame for index in sums}:
        indices = [index for index in sums if specs[index].per_frame == size]
        for start, stop in spans(n_frames * size, len(specs)):
            for index, values in zip(indices, fetch(indices, start, stop), strict=True):
                spec = specs[index]
                missing = -(1 << (_BITS | _RARE_BITS)[spec.format] - 1)
                digital = np.nan_to_num(np.rint(values * spec.gain + spec.baseline), nan=missing)
                sums[index] -= int(digital.astype(int).sum())
    return [f"signal {index + 1} in {specs[index].file_name}" for index in sums if sums[index] % (1 << 16)]


def _locate(path: Path, specs: Sequence[SignalSpec], index: int) -> _Stored:
    spec = specs[index]
    sizes = [other.per_frame * (other.file_name == spec.file_name) for other in specs]
    return _Stored(spec, path, sum(sizes[:index]), sum(sizes))


def _companion(header_path: Path, name: str, remark: str = "") -> Path:
    if (path := beside(header_path, name)) is None:
        raise InputError(f"Its signal file {name} is missing. Put it in the same folder. {remark}".strip())
    return path


def _fetch(
    stored: Sequence[_Stored], n_frames: int, indices: Sequence[int], start: int, stop: int
) -> Float[np.ndarray, "channels samples"]:
    per_frame = stored[indices[0]].spec.per_frame
    first, last = start // per_frame, math.ceil(stop / per_frame)
    read_frames = functools.cache(_read_frames)  # signals that share a file are read together
    values = np.full((len(indices), (last - first) * per_frame), np.nan)
    for row, index in zip(values, indices, strict=True):
        signal, spec = stored[index], stored[index].spec
        low, high = min(first + spec.skew, n_frames), min(last + spec.skew, n_frames)
        frames = read_frames(signal.path, spec.format, spec.byte_offset, signal.frame_size, low, high)
        digital = frames[:, signal.slot : signal.slot + per_frame].ravel()
        missing = digital == -(1 << _BITS[spec.format] - 1)
        row[: len(digital)] = np.where(missing, np.nan, (digital.astype(float) - spec.baseline) / spec.gain)
    return values[:, start - first * per_frame : stop - first * per_frame]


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


def _fetch_rare(
    path: Path, specs: Sequence[SignalSpec], indices: Sequence[int], start: int, stop: int
) -> Float[np.ndarray, "channels samples"]:
    import wfdb

    per_frame = specs[indices[0]].per_frame
    first = 0 if any(spec.format == _DIFFERENCES for spec in specs) else start // per_frame
    name = str(path.absolute().with_suffix(""))
    try:
        record = wfdb.rdrecord(name, first, math.ceil(stop / per_frame), list(indices), smooth_frames=False)
    except Exception as error:  # wfdb raises every kind, plain Exception included
        raise damaged(f"The signals of {path.name} are truncated or damaged ({error})") from error
    return np.array(record.e_p_signal)[:, start - first * per_frame : stop - first * per_frame]


def _open_segments(path: Path, header: Header) -> Contents:
    """Joins the records of a multi-segment record. A signal that a segment lacks is missing there."""
    check_extent(sum(length for _, length in header.segments), header.fs)
    parts, starts_s, n_frames = [], [], 0
    for name, length in header.segments:
        if name != _NO_FILE and length:
            segment = _companion(path, f"{name}.hea")
            parts.append(
                _open_signals(
                    segment, dataclasses.replace(parse_header(segment), n_frames=length, fs=header.fs)
                )
            )
            starts_s.append(n_frames / header.fs)
        n_frames += length
    if not parts:
        raise InputError("Its WFDB header lists no segment with samples. Give the header of a recording.")
    return place_blocks(parts, starts_s, n_frames / header.fs)
