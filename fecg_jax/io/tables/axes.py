"""Tells the times, the counters and the digital lines of a table from its signals, named or not."""

import re
from collections.abc import Sequence

import numpy as np

from fecg_jax.io.channels.leads import role_by_name
from fecg_jax.io.channels.units import is_conductance, microvolts_per, rules_out_ecg, seconds_per
from fecg_jax.io.contents import Role
from fecg_jax.io.tables import timeline
from fecg_jax.io.tables.columns import Column
from fecg_jax.io.tables.timeline import CLOCK, Series

_TIME_NAME = re.compile(
    r"t|.*(?<![a-z])(?:time|zeit|tiempo|temps|tempo|tijd|elapsed|clock)(?:s|stamps?)?(?![a-z]).*"
    r"|date ?(?:time)?|x_value"
)
_COUNTER_NAME = re.compile(
    r"(?:(?:sample|row|packet|package|frame)s?[ _.]?)?"
    r"(?:index|idx|num(?:ber)?|no\.?|nr\.?|id|count(?:er)?|#)?|n?seq(?:uence)?|level_0"
)
_MIN_RAMP_ROWS = 20  # fewer samples of a lead can rise steadily by chance
_MIN_JUDGED_ROWS = 100  # In fewer samples a lead can keep to two levels, or never fall, by chance.
_MAX_STATES = 16  # of a column of markers or stages
_UNIX_S = (1e9, 4e9)  # the years 2001 to 2096


def time_unit(column: Column) -> str:
    """The column's unit of time, which may be its whole name ("seconds"), or ""."""
    if is_conductance(column.unit) and not _TIME_NAME.fullmatch(column.name.lower()):
        return ""
    if column.unit == CLOCK or seconds_per(column.unit):
        return column.unit
    return column.name if seconds_per(column.name) and _mostly_rises(column.values) else ""  # not a lead "S"


def is_axis_name(name: str) -> bool:
    return bool(name and (_TIME_NAME.fullmatch(name.lower()) or _COUNTER_NAME.fullmatch(name.lower())))


def unix_seconds(values: Series) -> float | None:
    """The first value in seconds since 1970, if the column holds such times in s, ms, µs or ns."""
    finite = values[np.isfinite(values)]
    if len(finite) < 2 or finite[-1] <= finite[0] or not _mostly_rises(finite):
        return None
    scales = (
        scale
        for scale in (1, 1e3, 1e6, 1e9)
        if _UNIX_S[0] < finite[0] / scale <= finite[-1] / scale < _UNIX_S[1]
    )
    return next((float(finite[0] / scale) for scale in scales), None)


def split_axes(columns: Sequence[Column]) -> tuple[list[Column], list[Column], list[Column]]:
    """The times, the counters and the channels among columns: known by name, or else by how they rise."""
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

    found_times: list[Column] = []
    found_counters: list[Column] = []
    for column in rest:
        is_signal = microvolts_per(column.unit) or rules_out_ecg(column.unit)
        if is_signal or role_by_name(column.name) is Role.ABDOMINAL:
            continue
        values, is_long = column.values, len(column.values) >= _MIN_RAMP_ROWS
        is_ramp = (is_long or column is columns[0]) and timeline.is_ramp(column.values)
        counts = (is_ramp and timeline.counts_by_one(values)) or (is_long and timeline.wraps(values))
        if counts and timeline.packed_clock(values) is None:
            found_counters.append(column)
        elif (is_ramp or unix_seconds(column.values)) and not (column.name and (times or found_times)):
            found_times.append(column)
    found = found_times + found_counters
    if len(found) == len(rest):
        return times, counters, rest
    return times + found_times, counters + found_counters, [column for column in rest if column not in found]


def is_no_waveform(column: Column) -> bool:
    """Whether a column is empty, never falls, or keeps to a few states, as digital lines and markers do."""
    values = column.values[np.isfinite(column.values)]
    if len(values) < _MIN_JUDGED_ROWS:
        return not len(values)
    steps = np.diff(values)
    if not steps.any():
        return not microvolts_per(column.unit)  # with such a unit it is a lead, though a flat one
    if not (steps < 0).any():
        return True
    if len(np.unique(values[:1000])) > _MAX_STATES:
        return False
    states = len(np.unique(values))
    return states == 2 or (states <= _MAX_STATES and 10 * int(np.count_nonzero(steps)) < len(steps))


def _mostly_rises(values: Series) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return bool(4 * (steps < 0).sum() <= (steps > 0).sum())
