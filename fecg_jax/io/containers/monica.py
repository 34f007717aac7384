"""The export of a Monica AN24: a file of little-endian 32-bit integers for each channel, with no header."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fecg_jax.errors import InputError
from fecg_jax.io.binary import read_bytes
from fecg_jax.io.contents import Channel, Contents
from fecg_jax.io.files import MONICA_RATES, monica_parts

_ASSUMED = "A Monica AN24 export states no rate or unit. ch1 to ch3 are taken at 300 Hz, and ch4 at 900 Hz."


def open_monica(path: Path) -> Contents:
    parts, warnings = monica_parts(path), [_ASSUMED]
    sizes = {part.suffix.lower(): part.stat().st_size for part in parts}
    channels = tuple(Channel(end[1:], "", MONICA_RATES[end], size // 4) for end, size in sizes.items())
    if any((np.abs(np.fromfile(part, "<i4", count=1000)) >> 24).any() for part in parts):
        raise InputError("Its samples are not the 24 bits of a Monica AN24. Export them as 32-bit integers.")
    if len({sizes.get(suffix, 0) / fs for suffix, fs in MONICA_RATES.items()}) > 1:
        warnings.append("Its files .ch1 to .ch4 do not cover the same time. One is missing or cut short.")

    def fetch(indices: Sequence[int], start: int, stop: int) -> np.ndarray:
        rows = [read_bytes(parts[index], 4 * start, 4 * (stop - start)).view("<i4") for index in indices]
        return np.array(rows, float)

    return Contents(channels, fetch, tuple(warnings))
