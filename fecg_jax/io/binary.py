"""From the bytes of a file to integers, text and times."""

import contextlib
import datetime
import math
from pathlib import Path

import numpy as np
from jaxtyping import Int, UInt8

from fecg_jax.errors import InputError

_MAX_HEADER_BYTES = 1 << 22  # room for thousands of segments or markers


def damaged(cause: str) -> InputError:
    """The refusal of a file that a new copy may put right."""
    return InputError(f"{cause}. Copy, export or download it again.")


def decode_label(raw: bytes) -> str:
    """Header text, which should be ASCII and in practice is UTF-8 or Windows-1252."""
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def finite_number(text: str) -> float | None:
    """A number in a header, with a decimal point or comma; None if the text is none."""
    with contextlib.suppress(ValueError):
        return value if math.isfinite(value := float(text.replace(",", "."))) else None
    return None


def moment(*fields: str | int, seconds: float = 0.0) -> datetime.datetime | None:
    """So many seconds after a year, month, day, hour and minute; None if there is no such time."""
    with contextlib.suppress(ValueError, OverflowError):
        year, month, day, hour, minute = map(int, fields)
        return datetime.datetime(year, month, day, hour, minute) + datetime.timedelta(seconds=seconds)
    return None


def header_text(path: Path) -> str:
    with path.open("rb") as stream:
        return decode_label(stream.read(_MAX_HEADER_BYTES))


def read_bytes(path: Path, offset: int, count: int) -> UInt8[np.ndarray, " count"]:
    """Reads rather than maps, because the touched pages of a map count as the process's memory."""
    try:
        raw = np.fromfile(path, np.uint8, count=count, offset=offset)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    if len(raw) < count:
        raise InputError(f"{path} was cut short while it was being read. Run again once it is complete.")
    return raw


def was_sent_as_text(path: Path) -> bool:
    """Whether each byte 10 near the end follows a byte 13, as after a transfer that converts line ends."""
    tail = np.fromfile(path, np.uint8, offset=max(0, path.stat().st_size - (1 << 18))).tobytes()
    return 10 < tail.count(b"\r\n") == tail.count(b"\n", 1) < len(tail) / 20


def little_endian(raw: UInt8[np.ndarray, "*batch bytes"], width: int) -> Int[np.ndarray, "*batch values"]:
    """Signed integers of 2, 3 or 4 bytes."""
    if width != 3:
        return np.ascontiguousarray(raw).view(f"<i{width}")
    low, middle, high = raw[..., 0::3], raw[..., 1::3], raw[..., 2::3].view(np.int8)
    return high.astype(np.int32) << 16 | middle.astype(np.int32) << 8 | low
