"""Beats in WFDB's binary annotation format.

wfdb reads a truncated file without a word, and cannot write one without beats.
"""

import re
import struct

import numpy as np
from jaxtyping import Int

from fecg_jax.io.binary import damaged

# A 16-bit word holds a 6-bit code and a 10-bit number: mostly the samples since the last annotation.
_NUMBER_BITS = 10
_MAX_NUMBER = (1 << _NUMBER_BITS) - 1
_MAX_SKIP = (1 << 31) - 1
_NORMAL, _NOTE, _SKIP, _TEXT = 1, 22, 59, 63
_BEAT_CODES = {*range(1, 14), 25, 30, 34, 35, 38, 41}  # N L R a V F J A S E j / Q, then B ? e n f r
_RATE_NOTE = b"## time resolution: "


def decode_beats(raw: bytes) -> tuple[Int[np.ndarray, " beats"], float | None]:
    """The sample numbers of the beats, and the rate if the file states one."""
    words = np.frombuffer(raw, "<u2", count=len(raw) // 2).tolist()
    samples, fs, now, position = [], None, 0, 0
    while position < len(words) and words[position]:
        code, number = divmod(words[position], 1 << _NUMBER_BITS)
        position += 1
        if code == _SKIP:
            now += int.from_bytes(
                np.array(words[position : position + 2], ">u2").tobytes(), "big", signed=True
            )
            position += 2
        elif code == _TEXT:
            note = re.match(_RATE_NOTE + rb"(\d+\.?\d*)", raw[2 * position : 2 * position + number])
            fs = float(note[1]) if note else fs
            position += (number + 1) // 2
        elif code < _SKIP:
            now += number
            if code in _BEAT_CODES:
                samples.append(now)
    if position >= len(words) or any(words[position:]):
        raise damaged("It is truncated, or it is no WFDB annotation file")
    return np.array(samples, int), fs


def encode_beats(samples: Int[np.ndarray, " beats"], fs: float) -> bytes:
    """Normal beats at these sample numbers, which must not fall, after a note of the rate."""

    def word(code: int, number: int = 0) -> bytes:
        return struct.pack("<H", code << _NUMBER_BITS | number)

    note = _RATE_NOTE + np.format_float_positional(fs, trim="-").encode()
    parts = [word(_NOTE), word(_TEXT, len(note)), note, bytes(len(note) % 2)]
    for step in np.diff(samples, prepend=0).tolist():
        while step > _MAX_NUMBER:
            skip = min(step, _MAX_SKIP)
            parts += [word(_SKIP), struct.pack("<HH", skip >> 16, skip & 0xFFFF)]
            step -= skip
        parts.append(word(_NORMAL, step))
    return b"".join([*parts, word(0)])
