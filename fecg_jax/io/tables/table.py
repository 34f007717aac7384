"""Turns columns of numbers, from text or from arrays, into channels on an even time grid."""

import dataclasses
import functools
import re
from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Float

from fecg_jax.errors import InputError
from fecg_jax.io.contents import Channel, Contents, Role, check_gaps, gap_warning
from fecg_jax.io.leads import role_by_name
from fecg_jax.io.tables import timeline
from fecg_jax.io.tables.timeline import CLOCK, Positions, Series
from fecg_jax.io.units import microvolts_per, seconds_per

_TIME_NAME = re.compile(
    r"t|.*(?<![a-z])(?:time|zeit|tiempo|temps|tempo|tijd|elapsed|clock)(?:s|stamps?)?(?![a-z]).*"
    r"|date ?(?:time)?"
)
_COUNTER_NAME = re.compile(
    r"(?:(?:sample|row|packet|package|frame)s?[ _.]?)?"
    r"(?:index|idx|num(?:ber)?|no\.?|nr\.?|id|count(?:er)?|#)?|seq(?:uence)?|level_0"
)
# Spans less than a factor of 1000, so that at most one of s, ms, µs and ns gives a rate within it.
_ECG_RATES = (40.0, 20_000.0)  # Hz
_MIN_RAMP_ROWS = 20  # fewer samples of a lead can rise steadily by chance
MAX_SPACER_ROWS = 2  # more empty rows together are missing samples, not layout
_RATE_MISMATCH = 0.02  # relative; more than any two clocks differ
_UNEVEN_S = 0.05  # the tolerance within which a beat counts as right


@dataclasses.dataclass(frozen=True, eq=False)
class Column:
    """A column of a table; the name is "" where it has none."""

    name: str
    unit: str
    values: Series
    role: Role | None = None


@dataclasses.dataclass(frozen=True, eq=False)
class Table:
    """Columns of one length. `blank_rows` marks the rows of a text file with nothing written in them."""

    columns: tuple[Column, ...]
    fs: float | None = None
    preamble: str = ""
    blank_rows: Bool[np.ndarray, " rows"] | None = None
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()


def time_unit(column: Column) -> str:
    """The column's unit of time, which may be its whole name ("seconds"), or ""."""
    if column.unit == CLOCK or seconds_per(column.unit):
        return column.unit
    return column.name if seconds_per(column.name) and _mostly_rises(column.values) else ""  # not a lead "S"


def split_axes(columns: Sequence[Column]) -> tuple[list[Column], list[Column], list[Column]]:
    """The times, the counters and the channels among columns: known by name, or else by their steady rise."""
    times, counters, rest = [], [], []
    for column in columns:
        name = column.name.lower()
        if microvolts_per(column.unit):
            rest.append(column)
        elif time_unit(column) or _TIME_NAME.fullmatch(name):
            times.append(column)
        elif name and _COUNTER_NAME.fullmatch(name) and _mostly_rises(column.values):
            counters.append(column)
        else:
            rest.append(column)
    ramps = [
        column
        for column in rest
        if (column is columns[0] or len(column.values) >= _MIN_RAMP_ROWS)
        and not (column.name and times and not timeline.counts_by_one(column.values))
        and not (microvolts_per(column.unit) or role_by_name(column.name) is Role.ABDOMINAL)
        and timeline.is_ramp(column.values)
    ]
    if len(ramps) < len(rest):
        for column in ramps:
            (counters if timeline.counts_by_one(column.values) else times).append(column)
            rest.remove(column)
    return times, counters, rest


def table_contents(table: Table) -> Contents:
    times, counters, channels = split_axes(table.columns)
    if not channels:
        raise InputError("It has no column of samples, only times or counts. Give a recording.")
    warnings = list(table.warnings)
    time = max(filter(_varies, times), key=lambda column: np.count_nonzero(_steps(column) > 0), default=None)
    counter = max(filter(_varies, counters), key=lambda column: (_jumps(column), column.name), default=None)
    if time and counter and not (counter.name and (table.fs or _jumps(counter))):
        counter = None  # a row number says nothing about lost samples

    blank = np.zeros(len(channels[0].values), bool) if table.blank_rows is None else table.blank_rows
    fs = table.fs
    if axis := counter or time:
        rows = _without_repeats(_placed_rows(axis.values, blank, warnings), axis, channels, warnings)
        stamps = _steady_times(time, rows, warnings) if time else None
        if counter:
            positions = timeline.positions_from_counter(_filled(counter, rows), stamps)
        else:
            positions = timeline.positions_from_times(np.asarray(stamps))
        if time and stamps is not None:
            fs = _settle_rate(time, stamps, positions, table.fs, counter is not None, warnings)
        _note_gaps(positions, fs, warnings)
    else:
        rows = _without_spacers(blank, warnings)
        positions = np.arange(len(rows))

    length = int(positions[-1]) + 1 if len(positions) else 0
    return Contents(
        tuple(Channel(column.name, column.unit, fs, length, column.role) for column in channels),
        functools.partial(_fetch, channels, rows, positions),
        tuple(warnings),
        table.assumptions,
    )


def _fetch(
    columns: Sequence[Column],
    rows: Positions,
    positions: Positions,
    indices: Sequence[int],
    start: int,
    stop: int,
) -> Float[np.ndarray, "channels samples"]:
    low, high = np.searchsorted(positions, (start, stop))
    values = np.full((len(indices), stop - start), np.nan)
    values[:, positions[low:high] - start] = [columns[index].values[rows[low:high]] for index in indices]
    return values


def _steps(column: Column) -> Series:
    return np.diff(column.values[np.isfinite(column.values)])


def _varies(column: Column) -> bool:
    return bool(_steps(column).any())


def _jumps(counter: Column) -> int:
    return int(np.count_nonzero(_steps(counter) != 1))


def _mostly_rises(values: Series) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return bool(4 * (steps < 0).sum() <= (steps > 0).sum())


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


def _steady_times(time: Column, rows: Positions, warnings: list[str]) -> Series:
    stamps, resets = timeline.without_resets(_filled(time, rows))
    if len(resets):
        warnings.append(
            f"Its clock goes back at data row {rows[resets[0]] + 1}"
            f"{f' and {len(resets) - 1} more' * (len(resets) > 1)}. The rows are joined in their order: "
            "if the recording paused there, later times are early by that pause."
        )
    return stamps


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


def _settle_rate(
    time: Column,
    stamps: Series,
    positions: Positions,
    stated: float | None,
    counted: bool,
    warnings: list[str],
) -> float | None:
    """The stated rate if there is one, or else the one that the times give, if they give just one."""
    period, spread, tolerance = timeline.fit_period(stamps, positions)
    if not period > 0:
        return stated
    unit = "s" if time.unit == CLOCK else time_unit(time)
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
    if stated and abs(measured / stated - 1) > _RATE_MISMATCH + 2 * tolerance:
        warnings.append(
            f"It states a sampling rate of {stated:g} Hz, which is used, but its times give {measured:g}. "
            "--fs chooses another."
        )
    if spread * scale > _UNEVEN_S and not counted:
        warnings.append(
            f"Its times are uneven by up to {spread * scale:.2g} s. The samples are taken as evenly spaced."
        )
    return stated or measured


def _note_gaps(positions: Positions, fs: float | None, warnings: list[str]) -> None:
    missing = int(positions[-1]) + 1 - len(positions)
    if missing:
        steps = np.diff(positions)
        check_gaps(missing, len(positions), f"data row {np.argmax(steps) + 2}")
        warnings.append(gap_warning(int(np.count_nonzero(steps > 1)), missing, fs))
