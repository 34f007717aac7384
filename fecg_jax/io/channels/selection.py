"""The chosen leads of a file, on one time grid and in one unit."""

import dataclasses
import datetime
import math

import numpy as np
from jaxtyping import Float

from fecg_jax.errors import InputError
from fecg_jax.io.binary import damaged
from fecg_jax.io.channels.leads import Leads, default_leads, requested_leads, uterine_channel
from fecg_jax.io.channels.units import microvolts_per
from fecg_jax.io.contents import Contents, check_extent, distinct_names
from fecg_jax.io.recording import MICROVOLT, Note, spans

_LOBES = 4  # A Lanczos kernel of this many lobes is flat within 1% up to a quarter of the slower rate.
_SAME_RATE = 1e-6  # relative; a rate that was printed and typed again is no override


@dataclasses.dataclass(frozen=True, eq=False)
class Selection:
    """A `Source` over some channels of a file."""

    contents: Contents
    indices: tuple[int, ...]
    fs: float
    n_samples: int
    lead_names: tuple[str, ...]
    unit: str
    warnings: tuple[str, ...] = ()
    uterine_activity: "Selection | None" = None
    speed: float = 1.0  # `fs` over the rate at which the file's notes are timed

    @property
    def notes(self) -> tuple[Note, ...]:
        return tuple(Note(at / self.speed, text, span / self.speed) for at, text, span in self.contents.notes)

    @property
    def start_time(self) -> datetime.datetime | None:
        return self.contents.start_time

    def read(self, start: int, stop: int) -> Float[np.ndarray, "leads samples"]:
        channels = [self.contents.channels[index] for index in self.indices]
        scales = np.array([[microvolts_per(channel.unit) or 1.0] for channel in channels])
        start, stop, _ = slice(start, stop).indices(self.n_samples)
        signals = np.empty((len(channels), max(0, stop - start)))
        fastest = max(channel.fs or 1 for channel in channels)
        grids = [((channel.fs or fastest) / fastest, channel.n_samples) for channel in channels]
        for grid in set(grids):
            rows = [row for row, own in enumerate(grids) if own == grid]
            indices = [self.indices[row] for row in rows]
            for low, high in spans(signals.shape[1], len(self.contents.channels)):
                with np.errstate(over="ignore", invalid="ignore"):
                    piece = self._on_grid(indices, *grid, start + low, start + high) * scales[rows]
                signals[rows, low:high] = np.where(np.isfinite(piece), piece, np.nan)
        return signals

    def _on_grid(
        self, indices: list[int], ratio: float, length: int, start: int, stop: int
    ) -> Float[np.ndarray, "leads samples"]:
        if ratio == 1 and stop <= length:
            return self.contents.fetch(indices, start, stop)
        if ratio == 1 or not length:  # a channel that ends early
            values = np.full((len(indices), stop - start), np.nan)
            if start < length:
                values[:, : length - start] = self.contents.fetch(indices, start, length)
            return values
        # A short kernel, so that a piece equals the same stretch of the whole and a gap stays local.
        positions = np.arange(start, stop) * ratio
        taps = np.floor(positions).astype(int) + np.arange(1 - _LOBES, _LOBES + 1)[:, None]
        weights = np.sinc(positions - taps) * np.sinc((positions - taps) / _LOBES)
        taps = taps.clip(0, length - 1)
        slow = self.contents.fetch(indices, int(taps.min()), int(taps.max()) + 1)
        values = (slow[:, taps - taps.min()] * weights).sum(axis=1) / weights.sum(axis=0)
        return np.where(positions < length + 1, values, np.nan)


def select(contents: Contents, fs: float | None, leads: Leads | None) -> Selection:
    """Chooses the leads and settles the rate and the unit."""
    names = distinct_names([channel.name for channel in contents.channels])
    channels = [dataclasses.replace(c, name=name) for c, name in zip(contents.channels, names, strict=True)]
    indices, cautions = default_leads(channels) if leads is None else requested_leads(channels, leads)
    warnings = [*contents.warnings, *(contents.assumptions if leads is None else ()), *cautions]
    chosen = [channels[index] for index in indices]

    fastest = max(chosen, key=lambda channel: (channel.fs or 0, channel.n_samples))
    if not fastest.n_samples:
        raise damaged("It holds no samples")
    rate = fs or fastest.fs
    if rate is None:
        raise InputError(
            "It states no sampling rate, and has no column of times whose unit is clear. "
            "Give the rate in Hz with --fs (fs= in Python)."
        )
    check_extent(fastest.n_samples, rate)
    if fastest.fs and not math.isclose(rate, fastest.fs, rel_tol=_SAME_RATE):
        warnings.append(
            f"The file's sampling rate is {fastest.fs:g} Hz, but {rate:g} Hz is used, as --fs asks."
        )
    if slower := [channel.name for channel in chosen if (channel.fs or 0) < (fastest.fs or 0)]:
        warnings.append(f"Interpolated to {rate:g} Hz from a lower rate: {', '.join(slower)}.")

    unitless = [channel.name for channel in chosen if microvolts_per(channel.unit) is None]
    if 0 < len(unitless) < len(chosen):
        warnings.append(f"No unit of voltage is named for {', '.join(unitless)}. The other leads are in µV.")
    speed = rate / (fastest.fs or 1)  # a rate that is overridden changes every time in the file
    uterus = None
    if (index := uterine_channel(channels)) is not None:
        toco = channels[index]
        unit = MICROVOLT if microvolts_per(toco.unit) else toco.unit
        uterus = Selection(contents, (index,), (toco.fs or 1) * speed, toco.n_samples, (toco.name,), unit)
    return Selection(
        contents=contents,
        indices=tuple(indices),
        fs=rate,
        n_samples=fastest.n_samples,
        lead_names=tuple(channel.name for channel in chosen),
        unit="" if unitless else MICROVOLT,
        warnings=tuple(warnings),
        uterine_activity=uterus,
        speed=speed,
    )
