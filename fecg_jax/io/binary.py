"""Stretches of binary files, and the integers in them."""

from pathlib import Path

import numpy as np
from jaxtyping import Int, UInt8

from fecg_jax.errors import InputError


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
