"""Reads a monitor's heart rate trace, or a file of beats, onto the 4 Hz grid."""

import dataclasses
import datetime
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from fecg_jax.analysis.intervals import find_intervals, rate_of
from fecg_jax.analysis.series import TICKS_PER_S, possible_rates
from fecg_jax.analysis.variation import COARSEST_STEP_S
from fecg_jax.errors import InputError
from fecg_jax.extraction.uterine import UterineActivity
from fecg_jax.io import Note, read_beats
from fecg_jax.io.channels.leads import role_by_name, uterine_channel, words_of
from fecg_jax.io.channels.units import seconds_per
from fecg_jax.io.contents import MAX_DAYS, Channel, Role, as_notes
from fecg_jax.io.files import PathLike, main_file, naming, read_head
from fecg_jax.io.formats import FORMATS, open_contents
from fecg_jax.io.recording import UNKNOWN_DATE, checked_rate
from fecg_jax.io.tables.axes import is_axis_name, split_axes, time_unit, unix_seconds
from fecg_jax.io.tables.columns import Column
from fecg_jax.io.tables.facts import spreadsheet_date
from fecg_jax.io.tables.timeline import CLOCK, packed_clock, unwrap_clock
from fecg_jax.io.text.reader import read_text, text_encoding

Ticks = Float[np.ndarray, " ticks"]

# Matched against the words of a channel's name and unit.
_RATE = re.compile(r"\b(?:[fm]?hr|bpm|heart ?rate|[fm]hf|rcf|fcf)\b")
_MATERNAL = re.compile(r"\b(?:mhr|mhf|mat(?:ernal)?|mother)\b")
_FETAL = re.compile(r"\b(?:fhr|fhf|rcf|fcf|fo?etal|fo?etus)\b")
_USUAL_BPM = (50, 240)  # the median of a column without a name must lie here for it to pass for a rate
_FASTEST_FS = 50.0  # a faster channel may be an ECG
_NO_RATE = "It has no channel named as a fetal heart rate, such as FHR or fetal_bpm."
_HOLD_S = 2.5  # a value stands for at least this long, as the longest beat interval does


@dataclasses.dataclass(frozen=True, eq=False)
class RateTrace:
    """A cardiotocogram without an ECG. Its rates are at 4 Hz from t = 0, with NaN where they are lost.

    Attributes:
        fetal_bpm: The fetal heart rate.
        maternal_bpm: The mother's, if the file has it.
        uterine_activity: The TOCO channel, if the file has one.
        beats_s: The fetal beats, if the file holds beats and the rate was made from them.
        start_time: The date and time of the first value, on the recorder's clock; None if unknown.
        notes: The file's annotations.
        warnings: What the reader noticed, in plain words.
        beat_proven: Whether each of `beats_s` is proven, if the file has a column `proven`.
        step_s: The usual time between the file's own values, each of which is held until the next.
    """

    fetal_bpm: Ticks
    maternal_bpm: Ticks | None = None
    uterine_activity: UterineActivity | None = None
    beats_s: Float[np.ndarray, " beats"] | None = None
    start_time: datetime.datetime | None = None
    notes: tuple[Note, ...] = ()
    warnings: tuple[str, ...] = ()
    beat_proven: Bool[np.ndarray, " beats"] | None = None
    step_s: float = 1 / TICKS_PER_S


class _Series(NamedTuple):
    """A channel or a column. It has either the time of each value, or a rate, or neither."""

    name: str
    unit: str
    values: np.ndarray
    fs: float | None = None
    times_s: np.ndarray | None = None


class _NoRateError(InputError):
    """The file can be read, but it holds no heart rate."""


def read_rate_trace(path: PathLike, fs: float | None = None) -> RateTrace:
    """Reads a fetal heart rate trace, or makes one from a file of beats.

    Channels and columns are chosen by names like FHR, MHR, TOCO, UC and IUP. A rate of 0 is a signal loss.
    Of an `.fhr` file's two sensors, the higher rate is taken. A table may have uneven times and a column of
    comments. For the STV of a trace, an epoch's interval is that of its mean rate, without the values that
    lie 25% from the median of ten seconds.

    Args:
        path: A WFDB record as in CTU-UHB, an FHRMA `.fhr` file, a table or any other recording with a
            channel named like `FHR` or `fetal_bpm`; or a file that `fecg_jax.io.read_beats` reads.
        fs: The rate in Hz of the trace's values or of the beats' sample numbers, where the file states none
            or a wrong one. A trace that states none is taken to be at 4 Hz, with a warning.

    Returns:
        The trace on the 4 Hz grid.

    Raises:
        InputError: The file holds neither a heart rate nor beats.
    """
    fs = None if fs is None else checked_rate(fs)
    with naming(path) as file:
        try:
            return _read_trace(main_file(file), fs)
        except _NoRateError as error:
            no_rate = error
            if main_file(file).suffix.lower() == ".hea":
                raise InputError(f"{error} For an ECG, use `fecg extract`.") from error
    try:
        beats_s = np.unique(read_beats(path, fs))
    except InputError as error:
        cause = str(error).removeprefix(f"{path}: ")
        raise InputError(
            f"{path}: {no_rate} Nor can it be read as beats: {cause} For an ECG, use `fecg extract`."
        ) from error
    with naming(path) as file:
        return _with_proven(_from_beats(beats_s), file)


def is_rate_trace(path: PathLike) -> bool:
    """Whether a file can be read and holds a fetal heart rate, with no faster channel that may be an ECG."""
    try:
        with naming(path) as file:
            _read_trace(main_file(file), None, alone=True)
    except InputError:
        return False
    return True


def _from_beats(beats_s: np.ndarray) -> RateTrace:
    start_time = None
    if (seconds := unix_seconds(beats_s)) and seconds == beats_s[0]:
        start_time, beats_s = _from_unix(seconds), beats_s - beats_s[0]
    _check_length(beats_s.max(initial=0))
    intervals = find_intervals(beats_s)
    if not intervals.trusted.any():
        raise InputError(
            "It holds neither a heart rate nor beats that lie 0.15 to 2.5 s apart. "
            "Give beats in seconds, or their sampling rate with --fs. For an ECG, use `fecg extract`."
        )
    return RateTrace(rate_of(intervals), beats_s=beats_s, start_time=start_time)


def _with_proven(trace: RateTrace, path: Path) -> RateTrace:
    """Adds the column `proven` of a table of beats, which `fecg extract` writes into fetal_beats.csv."""
    if not (encoding := text_encoding(read_head(path))) or trace.beats_s is None:
        return trace
    columns = {column.name: column.values for column in read_text(path, encoding)[0].columns}
    if not {"time", "proven"} <= columns.keys():
        return trace
    doubted_s = columns["time"][columns["proven"] == 0]
    warning = (
        "A file of beats does not say where a beat was withheld, so a short gap counts as a pause. "
        "The report of the extraction tells the two apart."
    )
    return dataclasses.replace(trace, beat_proven=~np.isin(trace.beats_s, doubted_s), warnings=(warning,))


def _read_trace(path: Path, fs: float | None, alone: bool = False) -> RateTrace:
    head = read_head(path)
    suffix = path.suffix.lower()
    encoding = text_encoding(head)
    if suffix == ".fhr" and not encoding:
        series, trace = _read_fhr(path)
    elif encoding and not any(suffix in kind.suffixes for kind in FORMATS if kind.is_marked):
        series, trace = _read_table(path, encoding, fs)
    elif any(suffix in kind.suffixes for kind in FORMATS):
        series, trace = _read_channels(path, alone)
    else:
        raise _NoRateError("It is no table or recording of a heart rate.")
    return _assemble(series, trace, fs)


def _read_fhr(path: Path) -> tuple[list[_Series], RateTrace]:
    """A Unix time, and then six bytes a sample: two sensors in quarters of a bpm, and the TOCO in halves."""
    content = path.read_bytes()
    layout = np.dtype([("sensors", "<u2", 2), ("toco", "u1"), ("flags", "u1")])
    samples = np.frombuffer(content[4:], layout, max(len(content) - 4, 0) // layout.itemsize)
    sensors_bpm = samples["sensors"] / 4
    apart = (sensors_bpm.min(axis=1) > 0) & (np.ptp(sensors_bpm, axis=1) > 10)
    warning = "Its two sensors often disagree, as with twins. The higher rate of the two is taken."
    seconds = int.from_bytes(content[:4], "little")
    return (
        [_Series("FHR", "bpm", sensors_bpm.max(axis=1), 4.0), _Series("TOCO", "", samples["toco"] / 2, 4.0)],
        RateTrace(
            np.empty(0),
            start_time=_from_unix(seconds) if seconds else None,
            warnings=(warning,) if apart.sum() > 0.05 * len(apart) else (),
        ),
    )


def _read_table(path: Path, encoding: str, fs: float | None) -> tuple[list[_Series], RateTrace]:
    """Rows may be unevenly spaced, as in a table with a rate for each beat."""
    try:
        table, *others = read_text(path, encoding)
    except InputError as error:
        raise _NoRateError(str(error)) from error
    times, counters, _ = split_axes(table.columns)
    # A column with a name of its own is a channel, even if it rises as steadily as a counter.
    times = [column for column in times if not column.name or time_unit(column) or is_axis_name(column.name)]
    columns = [c for c in table.columns if c not in times and (c.name or c not in counters)]
    warnings = [*table.warnings, *(["It has several blocks. Only the first is read."] if others else [])]
    times_s, start_time = None, None
    if times and np.isfinite(times[0].values).any():
        times_s, start_time = _seconds_of(times[0], warnings)
    start_time = start_time or table.start_time
    series = [_Series(column.name, column.unit, column.values, table.fs, times_s) for column in columns]
    if not any(_RATE.search(words_of(c.name, c.unit)) or _FETAL.search(words_of(c.name)) for c in columns):
        # Beats are never evenly spaced, so what stands beside such times is no property of beats.
        is_even = times_s is not None and len(times_s) > 20 and np.ptp(np.diff(times_s)) < 1e-6
        likely = [one for one in series if (is_even or not one.name) and _may_be_rate(one.values)]
        if likely and (times_s is None or np.nanmedian(np.diff(times_s)) > 1 / _FASTEST_FS):
            series = [likely[0]._replace(name="FHR")]
            warnings.append("No column is named FHR. The first with a heart rate's values is taken for it.")
        elif is_even and any(np.ptp(one.values) for one in series):
            raise InputError(f"{_NO_RATE} For an ECG, use `fecg extract`.")
    rows_s = (
        np.arange(len(table.columns[0].values)) / (fs or table.fs or TICKS_PER_S)
        if fs or times_s is None
        else times_s
    )
    notes = as_notes((rows_s[min(row, len(rows_s) - 1)], text, 0) for row, text in table.notes)
    return series, RateTrace(np.empty(0), start_time=start_time, notes=notes, warnings=tuple(warnings))


def _seconds_of(time: Column, warnings: list[str]) -> tuple[np.ndarray, datetime.datetime | None]:
    """A column of times in seconds, and the start if it has dates. Clock times count from the first row."""
    known = np.isfinite(time.values)
    values = time.values[known]
    if seconds := unix_seconds(values):
        return (time.values - values[0]) / round(values[0] / seconds), _from_unix(seconds)
    if (clock := values if time.unit == CLOCK else packed_clock(values)) is not None:
        times_s = np.full(len(known), np.nan)
        times_s[known] = unwrap_clock(clock) - clock[0]
        midnight = datetime.datetime.combine(UNKNOWN_DATE, datetime.time())
        is_time_of_day = 3600 <= clock[0] < 86400  # An earlier time may be the time from the start.
        return times_s, midnight + datetime.timedelta(seconds=clock[0]) if is_time_of_day else None
    if not time_unit(time) and _are_spreadsheet_dates(values):
        return (86400 * (time.values - values[0])).round(3), spreadsheet_date(values[0])
    if not time_unit(time):
        warnings.append("Its times name no unit. They are taken as seconds.")
    return time.values * (seconds_per(time_unit(time)) or 1), None


def _are_spreadsheet_dates(values: np.ndarray) -> bool:
    """Whether the times are days, from 2000 to 2099. As seconds, their steps would be too short."""
    return bool(values[0] >= 36526 and values.max() < 73051 and 0 < _usual_step(values) < 1e-3)


def _may_be_rate(values: np.ndarray) -> bool:
    """Beat times only rise, and an ECG jumps about."""
    known = values[np.isfinite(values) & (values != 0)]
    return bool(
        len(known) > 1
        and known.min() > 0
        and _USUAL_BPM[0] <= np.median(known) <= _USUAL_BPM[1]
        and not (np.diff(known) > 0).all()
    )


def _read_channels(path: Path, alone: bool) -> tuple[list[_Series], RateTrace]:
    contents = open_contents(path)
    series = []
    for index, channel in enumerate(contents.channels):
        if _RATE.search(words_of(channel.name, channel.unit)) or role_by_name(channel.name) is Role.UTERINE:
            values = contents.fetch([index], 0, channel.n_samples)[0]
            series.append(_Series(channel.name, channel.unit, values, channel.fs))
        elif alone and (channel.fs or 0) >= _FASTEST_FS:
            raise _NoRateError("It has a channel that may be an ECG.")
    return series, RateTrace(
        np.empty(0),
        start_time=contents.start_time,
        notes=tuple(contents.notes),
        warnings=contents.warnings,
    )


def _assemble(series: list[_Series], trace: RateTrace, fs: float | None) -> RateTrace:
    """Chooses the channels by their names, and puts them into `trace`."""

    def named(pattern: re.Pattern[str], among: list[_Series]) -> list[_Series]:
        return [one for one in among if pattern.search(words_of(one.name, one.unit))]

    rates = named(_RATE, series) or named(_FETAL, [one for one in series if _may_be_rate(one.values)])
    maternal = named(_MATERNAL, rates)
    others = [one for one in rates if not named(_MATERNAL, [one])]
    candidates = named(_FETAL, others) or others
    if not candidates:
        raise _NoRateError(_NO_RATE)
    fetal = max(candidates, key=lambda one: np.isfinite(possible_rates(one.values)).any())
    if not len(fetal.values):
        raise InputError("It holds no values. Export or download it again.")
    warnings = list(trace.warnings)
    if len(candidates) > 1:
        warnings.append(f"It has several fetal rates. Only {fetal.name} is read.")
    if not (fs or fetal.fs or fetal.times_s is not None):
        warnings.append("It states no sampling rate. It is taken to be at 4 Hz; --fs chooses another.")

    def times_of(one: _Series) -> np.ndarray:
        if one.times_s is not None and not fs:
            return one.times_s
        own_fs = (one.fs or TICKS_PER_S) * (fs / (fetal.fs or TICKS_PER_S) if fs else 1)
        return np.arange(len(one.values)) / own_fs

    fetal_bpm, step_s = possible_rates(_hold(times_of(fetal), fetal.values)), _usual_step(times_of(fetal))
    if step_s > COARSEST_STEP_S:
        warnings.append(f"It has a value only every {step_s:.3g} s, so short events may be missed.")

    def beside(one: _Series) -> Ticks:
        values = _hold(times_of(one), one.values)[: len(fetal_bpm)]
        return np.pad(values, (0, len(fetal_bpm) - len(values)), constant_values=np.nan)

    index = uterine_channel([Channel(one.name, one.unit, one.fs, len(one.values)) for one in series])
    toco = None if index is None else series[index]
    return dataclasses.replace(
        trace,
        fetal_bpm=fetal_bpm,
        maternal_bpm=possible_rates(beside(maternal[0])) if maternal else None,
        uterine_activity=UterineActivity(beside(toco).round(3), "toco", toco.name, toco.unit)
        if toco
        else None,
        warnings=tuple(warnings),
        step_s=step_s,
    )


def _usual_step(times_s: np.ndarray) -> float:
    steps_s = np.diff(times_s[np.isfinite(times_s)])
    return float(np.median(steps_s)) if len(steps_s) else 0.0


def _hold(times_s: np.ndarray, values: np.ndarray) -> Ticks:
    """At each tick, the latest value. Rows that are missing from the table become NaN."""
    timed = np.isfinite(times_s)
    times_s, values = times_s[timed], values[timed]
    steps_s = np.diff(times_s)
    if times_s[0] < 0 or (steps_s < 0).any():
        raise InputError("Its times are negative or go backwards. Sort its rows, or split it there.")
    step_s = _usual_step(times_s)
    _check_length(times_s[-1] + step_s)
    ticks_s = np.arange(max(round((times_s[-1] + step_s) * TICKS_PER_S), 1)) / TICKS_PER_S
    latest = np.searchsorted(times_s, ticks_s + 1e-6, side="right") - 1
    is_even = len(steps_s) and np.mean(np.abs(steps_s - step_s) <= 0.01 * step_s) > 0.5
    reach_s = step_s - 1e-6 if is_even else max(2 * step_s, _HOLD_S)
    return np.where((latest >= 0) & (ticks_s - times_s[latest] < reach_s), values[latest], np.nan)


def _check_length(seconds: float) -> None:
    if not seconds <= MAX_DAYS * 86400:
        raise InputError(f"It would last over {MAX_DAYS} days. Check the unit of its times, or give --fs.")


def _from_unix(seconds: float) -> datetime.datetime:
    return datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=seconds)
