"""Lab Streaming Layer's XDF files, through pyxdf."""

import dataclasses
import struct
from pathlib import Path
from typing import Any

import numpy as np

from fecg_jax.errors import InputError
from fecg_jax.io.channels.leads import MIN_ECG_FS, names_ecg, role_of, with_sensor
from fecg_jax.io.contents import (
    Channel,
    Contents,
    Role,
    as_notes,
    check_channel_count,
    check_extent,
    check_memory,
    gap_warnings,
    in_memory,
)
from fecg_jax.io.libraries import as_damage, logged_errors, optional
from fecg_jax.io.recording import MAX_FS
from fecg_jax.io.tables import timeline
from fecg_jax.io.tables.table import settle_rate

XDF_MAGIC = b"XDF:"


@dataclasses.dataclass(frozen=True, eq=False)
class _Stream:
    name: str
    kind: str
    channels: list[Channel]
    values: np.ndarray
    stamps: timeline.Series
    positions: timeline.Positions
    fs: float
    warnings: list[str]

    @property
    def promise(self) -> tuple[bool, ...]:
        """Sorts the streams by how likely they are to hold the leads."""
        roles = {role_of(channel) for channel in self.channels}
        return (
            self.fs >= MIN_ECG_FS and not roles.isdisjoint({Role.ABDOMINAL, Role.UNKNOWN, Role.BIOPOTENTIAL}),
            Role.ABDOMINAL in roles,
            any(map(names_ecg, [self.name, self.kind, *(channel.name for channel in self.channels)])),
            Role.UNKNOWN in roles,
        )


def open_xdf(path: Path) -> Contents:
    """The channels of all streams of numbers, on the clock of the one that likeliest holds the leads."""
    pyxdf = optional("pyxdf", "XDF")
    check_memory(8 * path.stat().st_size)
    with as_damage("XDF"), logged_errors("pyxdf.pyxdf") as errors, path.open("rb") as file:
        infos = pyxdf.resolve_streams(str(path))
        infos = [info for info in infos if info["channel_format"] != "string" or _counts_fit(path)]
        for info in infos:
            check_channel_count(info["channel_count"] or 1)
        ids = [info["stream_id"] for info in infos]
        loaded = pyxdf.load_xdf(file, ids, dejitter_timestamps=False)[0] if ids else []
        texts = [one for one in loaded if isinstance(one["time_series"], list)]
        streams = [s for one in loaded if not isinstance(one["time_series"], list) and (s := _stream(one))]
    if not streams:
        raise InputError("It holds no stream of evenly sampled numbers. Record the amplifier's stream too.")
    main = max(streams, key=lambda stream: (stream.promise, stream.fs, stream.values.size))
    warnings = main.warnings + gap_warnings(main.positions, main.fs)
    if errors:
        warnings.append("Parts of it are damaged or cut off, and are left out.")

    channels, arrays, places = [], [], []
    for stream in streams:
        length = round((main.positions[-1] + 1) / main.fs * stream.fs)
        positions = stream.positions + round((stream.stamps[0] - main.stamps[0]) * stream.fs)
        for channel, values in zip(stream.channels, stream.values.T, strict=True):
            is_rival = stream is not main and role_of(channel) not in (Role.OTHER, Role.UTERINE)
            role = Role.UNIDENTIFIED if is_rival else channel.role
            channels.append(dataclasses.replace(channel, n_samples=length, role=role))
            arrays.append(values)
            places.append(positions)
    has_rival = any(stream.promise[0] for stream in streams if stream is not main)
    assumed = f"It has several streams, and the leads are taken from {main.name!r}. --leads chooses others."
    marks = (mark for one in texts for mark in zip(one["time_stamps"], one["time_series"], strict=True))
    # A marker keeps to its sample, however the amplifier's clock drifts.
    notes = as_notes(
        (np.interp(at, main.stamps, main.positions) / main.fs, " ".join(cells), 0) for at, cells in marks
    )
    fetch = in_memory(arrays, places)
    return Contents(tuple(channels), fetch, tuple(warnings), (assumed,) * has_rival, notes=notes)


def _counts_fit(path: Path) -> bool:
    """Whether each chunk could hold its count of samples. pyxdf fills memory for any count of texts."""
    with path.open("rb") as file:
        file.seek(len(XDF_MAGIC))
        while width := file.read(1):
            length, start = int.from_bytes(file.read(width[0]), "little"), file.tell()
            tag, _, count_width = struct.unpack("<HIB", file.read(7).ljust(7, b"\0"))
            if tag == 3 and int.from_bytes(file.read(count_width), "little") > min(length, 1 << 20):
                return False
            file.seek(start + length)
    return True


def _stream(loaded: dict[str, Any]) -> _Stream | None:
    info, values, stamps = loaded["info"], loaded["time_series"], loaded["time_stamps"]
    nominal = float(_text(info, "nominal_srate") or 0)
    if len(stamps) < 2 or not values.size:
        return None
    rate = nominal
    if not nominal:  # it is called irregular, as events are, but some amplifiers say so too
        period = timeline.coarse_step(stamps, np.arange(len(stamps)))
        if len(stamps) < MIN_ECG_FS or not 1 / MAX_FS < period < 1 / MIN_ECG_FS:
            return None
        rate = 1 / period
    check_extent(len(stamps), rate)
    warnings: list[str] = []
    stamps = timeline.steady(stamps, warnings)
    positions = timeline.positions_from_arrivals(stamps, 1 / rate)
    fs = settle_rate(stamps, "s", positions, nominal, warnings) or rate

    entries = _children(info, "desc", "channels", "channel")
    entries = entries if len(entries) == values.shape[1] else [{}] * values.shape[1]
    name, kind = _text(info, "name"), _text(info, "type")
    channels = []
    for number, entry in enumerate(entries, 1):
        channel = Channel(_text(entry, "label") or f"{name}_{number}", _text(entry, "unit"), fs, 0)
        channel = with_sensor(channel, _text(entry, "type") or kind)
        if timeline.wraps(values[:, number - 1].astype(float)):
            channel = dataclasses.replace(channel, role=Role.OTHER)
        channels.append(channel)
    return _Stream(name, kind, channels, values, stamps, positions, fs, warnings)


def _children(node: dict[str, Any], tag: str, *deeper: str) -> list[dict[str, Any]]:
    found = [child for child in node.get(tag, ()) if isinstance(child, dict)]
    return _children(found[0], *deeper) if found and deeper else found


def _text(node: dict[str, Any], tag: str) -> str:
    return next((child.strip() for child in node.get(tag, ()) if isinstance(child, str)), "")
