"""Turns columns of numbers, from text or from arrays, into channels on an even time grid."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool

from fecg_jax.errors import InputError
from fecg_jax.io.binary import moment
from fecg_jax.io.channels.units import seconds_per
from fecg_jax.io.contents import Channel, Contents, as_notes, gap_warnings, in_memory
from fecg_jax.io.tables import timeline
from fecg_jax.io.tables.axes import split_axes, time_unit, unix_seconds
from fecg_jax.io.tables.columns import MAX_SPACER_ROWS, MIN_SLOW_SAMPLES, Column, Table
from fecg_jax.io.tables.timeline import CLOCK, Positions, Series

# This range spans less than a factor of 1000, so at most one of s, ms, µs and ns gives a rate in it.
_ECG_RATES = (40.0, 20_000.0)  # Hz
RATE_MISMATCH = 0.02  # relative; more than any two clocks differ
_UNEVEN_S = 0.05  # the tolerance within which a beat counts as right


def table_contents(table: Table) -> Contents:
    times, counters, channels = split_axes(table.columns)
    if not channels:
        raise InputError("It has no column of samples, only times or counts. Give a recording.")
    warnings = list(table.warnings)
    time = max(filter(_varies, times), key=lambda column: np.count_nonzero(_steps(column) > 0), default=None)
    counter = max(filter(_varies, counters), key=lambda column: (_jumps(column), column.name), default=None)
    if time and (clock := timeline.packed_clock(time.values)) is not None:
        time = Column(time.name, CLOCK, clock)
    counts_losses = counter and counter.name and (table.fs or _jumps(counter))
    if time and counter and not counts_losses and not timeline.wraps(counter.values):
        counter = None  # a row number says nothing about lost samples

    blank = np.zeros(len(channels[0].values), bool) if table.blank_rows is None else table.blank_rows
    fs, start_time = table.fs, table.start_time
    if axis := counter or time:
        rows = _without_repeats(_placed_rows(axis.values, blank, warnings), axis, channels, warnings)
        stamps = timeline.steady(_filled(time, rows), warnings) if time else None
        if counter:
            counts = _filled(counter, rows)
            counts = timeline.steady(counts, warnings) if timeline.was_reset(counts) else counts
            positions = timeline.positions_from_counter(counts, stamps)
        else:
            positions = timeline.positions_from_times(np.asarray(stamps))
        if time and stamps is not None:
            unit = "s" if time.unit == CLOCK else time_unit(time)
            fs = settle_rate(stamps, unit, positions, table.fs, warnings, counted=counter is not None)
            if not start_time and (seconds := unix_seconds(stamps)):
                start_time = moment(1970, 1, 1, 0, 0, seconds=seconds)
        warnings += gap_warnings(positions, fs)
    else:
        rows = _without_spacers(blank, warnings)
        positions = np.arange(len(rows))

    length = int(positions[-1]) + 1 if len(positions) else 0
    found, arrays, places = [], [], []
    for column in channels:
        values = column.values if len(rows) == len(column.values) else column.values[rows]
        stride = _stride(positions[np.isfinite(values)]) if fs else 1
        kept = np.isfinite(values) if stride > 1 else slice(None)
        found.append(Channel(column.name, column.unit, fs and fs / stride, -(-length // stride), column.role))
        arrays.append(values[kept])
        places.append(positions[kept] // stride if stride > 1 else positions)
    notes = as_notes((np.interp(row, rows, positions) / (fs or 1), text, 0) for row, text in table.notes)
    fetch = in_memory(arrays, places)
    return Contents(tuple(found), fetch, tuple(warnings), table.assumptions, start_time, notes)


def _stride(filled: Positions) -> int:
    """A channel at a lower rate than its table fills only every so many rows."""
    steps = np.diff(filled)
    if len(steps) < MIN_SLOW_SAMPLES or steps.min() == 1:
        return 1
    return int(steps.min()) if (steps == steps.min()).mean() > 0.9 else 1


def _steps(column: Column) -> Series:
    return np.diff(column.values[np.isfinite(column.values)])


def _varies(column: Column) -> bool:
    return bool(_steps(column).any())


def _jumps(counter: Column) -> int:
    return int(np.count_nonzero(_steps(counter) != 1))


def _placed_rows(axis: Series, blank: Bool[np.ndarray, " rows"], warnings: list[str]) -> Positions:
    """The rows that hold something, from the first to the last that has a time."""
    first, last = np.flatnonzero(np.isfinite(axis))[[0, -1]]
    rows = np.flatnonzero(~blank)
    inside = rows[(rows >= first) & (rows <= last)]
    if len(inside) < len(rows):
        warnings.append(
            f"Rows without a time, at the start or the end, are left out: {len(rows) - len(inside)}."
        )
    return inside


def _without_repeats(
    rows: Positions, axis: Column, channels: Sequence[Column], warnings: list[str]
) -> Positions:
    """Drops rows that were written twice. Where a time repeats with other samples, it is only coarse."""
    repeats = np.flatnonzero(np.diff(axis.values[rows]) == 0)
    first, second = rows[repeats], rows[repeats + 1]
    if not len(repeats) or not all(
        np.array_equal(column.values[first], column.values[second], equal_nan=True) for column in channels
    ):
        return rows
    warnings.append(f"Rows that repeat the row before, time and all, are left out: {len(repeats)}.")
    return np.delete(rows, repeats + 1)


def _filled(column: Column, rows: Positions) -> Series:
    """The times or counts of these rows, with empty cells interpolated."""
    values = column.values[rows]
    known = np.flatnonzero(np.isfinite(values))
    if not len(known):
        return np.zeros(len(rows))
    steady = timeline.unwrap_clock(values[known]) if column.unit == CLOCK else values[known]
    return np.interp(np.arange(len(rows)), known, steady)


def _without_spacers(blank: Bool[np.ndarray, " rows"], warnings: list[str]) -> Positions:
    """The rows that are samples, where no time tells: all but short runs of empty ones."""
    keep = np.ones(len(blank), bool)
    for start, stop in np.flatnonzero(np.diff(blank, prepend=False, append=False)).reshape(-1, 2):
        keep[start:stop] = stop - start > MAX_SPACER_ROWS
    if blank.any():
        warnings.append(
            f"It has empty rows and no time column. {(~keep).sum()} lone rows are passed over, and "
            f"{(blank & keep).sum()} in longer runs are kept as missing samples. "
            "Write NaN to mark a missing sample."
        )
    return np.flatnonzero(keep)


def settle_rate(
    stamps: Series,
    unit: str,
    positions: Positions,
    stated: float | None,
    warnings: list[str],
    *,
    counted: bool = False,
) -> float | None:
    """The stated rate if there is one, or else the one that the times give, if they give just one."""
    period, spread, tolerance = timeline.fit_period(stamps, positions)
    if not period > 0:
        return stated
    if not unit and not timeline.counts_by_one(stamps):  # steps of 1 may be ms or sample numbers
        rates = {name: 1 / period / (seconds_per(name) or 1) for name in ("s", "ms", "µs", "ns")}
        unit = next((name for name, rate in rates.items() if _ECG_RATES[0] <= rate <= _ECG_RATES[1]), "")
        if unit not in ("", "s") and not stated:
            warnings.append(
                f"Its times name no unit. They are taken as {unit}, the one unit that suits an ECG."
            )
    if not (scale := seconds_per(unit)):
        return stated
    measured = timeline.simplest_rate(1 / (period * scale), tolerance)
    if stated and abs(measured / stated - 1) > RATE_MISMATCH + 2 * tolerance:
        warnings.append(
            f"It states a sampling rate of {stated:g} Hz, which is used, but its times give {measured:g}. "
            "--fs chooses another."
        )
    if spread * scale > _UNEVEN_S and not counted:
        warnings.append(
            f"Its times are uneven by up to {spread * scale:.2g} s. The samples are taken as evenly spaced."
        )
    return stated or measured
