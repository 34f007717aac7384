"""The raw signal in a CSV file that is whole after every write."""

import contextlib
import datetime
import itertools
import os
import re
import time
from pathlib import Path

import numpy as np

from fecg_jax.errors import InputError
from fecg_jax.live.sources.feed import Feed, Samples

FORMAT_VERSION = 1

_SYNC_S = 1.0  # The file is synced this often, so a power cut loses no more.


class Keeper:
    """Appends samples to a new file.

    Attributes:
        fs: The sampling rate in Hz.
        problem: Why the last write failed; "" if it did not. Each row has its time, so the rows that could
            not be written are a gap once there is room again.
        unkept: How many samples of each lead those were.
    """

    def __init__(self, out: Path, feed: Feed) -> None:
        self.fs, self._position, self._size, self._synced = feed.fs, 0, 0, time.monotonic()
        self.problem, self.unkept = "", 0
        try:
            self.path, descriptor = _create(out)
        except OSError as error:
            raise InputError(f"{out}: The recording cannot be kept there: {error.strerror}.") from error
        self._file = os.fdopen(descriptor, "wb", buffering=0)
        unit = f" ({feed.unit})" if feed.unit else ""
        # A lead's name must neither contain the delimiter nor read as a spreadsheet formula.
        names = (re.sub(r"^[\s=+@-]+|[\x00-\x1f,;|\"']", "_", name) + unit for name in feed.lead_names)
        self._write(
            f"# fecg_jax live, format_version {FORMAT_VERSION}\n"
            f"# Sampling rate: {feed.fs!r} Hz\n"
            f"time (s),{','.join(names)}\n"
        )
        if self.problem:
            self.close()
            raise InputError(f"{out}: The recording cannot be kept there: {self.problem}.")

    def append(self, samples: Samples) -> None:
        """Writes a row for each of these samples."""
        times_s = (self._position + np.arange(samples.shape[1])) / self.fs
        self._position += samples.shape[1]
        rows = zip(times_s.tolist(), samples.T.tolist(), strict=True)
        # 12 digits hold any converter's value, and leave out the rounding errors of a change of unit.
        self._write("".join(f"{t:.6f},{','.join(f'{x:.12g}' for x in row)}\n" for t, row in rows))
        self.unkept += samples.shape[1] * bool(self.problem)

    def close(self) -> None:
        """A file without a sample is removed."""
        with contextlib.suppress(OSError), self._file:
            os.fsync(self._file.fileno())
        if not self._position:
            self.path.unlink(missing_ok=True)

    def _write(self, text: str) -> None:
        data = text.encode(errors="replace")
        try:
            written = 0
            while written < len(data):
                written += self._file.write(data[written:])
            if time.monotonic() - self._synced > _SYNC_S:
                self._synced = time.monotonic()
                os.fsync(self._file.fileno())
            self._size, self.problem = self._size + len(data), ""
        except OSError as error:
            self.problem = error.strerror or str(error)
            with contextlib.suppress(OSError):  # half a row would read as a wrong sample
                self._file.truncate(self._size)
                self._file.seek(self._size)


def check_destination(out: Path) -> None:
    """Refuses at once what `Keeper` would refuse only when the source has begun."""
    if out.suffix and not _names_file(out) and not os.path.isdir(out):  # noqa: PTH112 (Path.is_dir may raise)
        raise InputError(
            f"{out}: The raw signal is kept as CSV. Give --out a name that ends in .csv, or a folder."
        )
    if os.path.lexists(out) and not os.path.isdir(out):  # noqa: PTH112
        raise InputError(
            f"{out} exists, and a recording is never replaced. Give --out a new name, or a folder."
        )


def _names_file(out: Path) -> bool:
    return out.suffix.lower() == ".csv" and not os.path.isdir(out)  # noqa: PTH112


def _create(out: Path) -> tuple[Path, int]:
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
    if _names_file(out):
        out.parent.mkdir(parents=True, exist_ok=True)
        return out, os.open(out, flags, 0o666)
    out.mkdir(parents=True, exist_ok=True)
    stem = f"live-{datetime.datetime.now():%Y%m%d-%H%M%S}"
    for number in itertools.count(1):
        path = out / f"{stem}{f'-{number}' * (number > 1)}.csv"
        with contextlib.suppress(FileExistsError):
            return path, os.open(path, flags, 0o666)
    raise AssertionError
