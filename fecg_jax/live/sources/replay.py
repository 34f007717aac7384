"""A file, played as if it were being recorded."""

import math
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from fecg_jax import io
from fecg_jax.live.sources.feed import Chunk, Feed

_CHUNK_S = 0.1  # A chunk covers this much real time, but never more than a second of signal.


def open_replay(path: Path, fs: float | None, leads: Sequence[str] | None, speed: float) -> Feed:
    """Plays `speed` seconds of the recording each second; infinity waits for nothing."""
    source = io.open_recording(path, fs, leads)
    return Feed(
        source.fs, source.lead_names, source.unit, source.warnings, _play(source, speed), is_replay=True
    )


def _play(source: io.Source, speed: float) -> Iterator[Chunk]:
    size, started = math.ceil(min(_CHUNK_S * speed, 1) * source.fs), time.monotonic()
    for start in range(0, source.n_samples, size):
        stop = min(start + size, source.n_samples)
        time.sleep(max(started + stop / source.fs / speed - time.monotonic(), 0))
        yield Chunk(source.read(start, stop))
