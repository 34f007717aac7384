"""What the lines above a table, or a file beside it, say of its rate, start, names, units and gains.

Such text has many spellings: `key=value`, `key:= value`, `key: value`, a key and its cells, or JSON. All
become pairs of a key and its values, and the key decides what the values mean.
"""

import contextlib
import dataclasses
import datetime
import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fecg_jax.io.binary import finite_number, moment
from fecg_jax.io.channels.leads import role_by_name, role_by_sensor
from fecg_jax.io.channels.units import is_unit, microvolts_per, seconds_per, split_unit
from fecg_jax.io.contents import Role
from fecg_jax.io.tables.axes import is_axis_name, split_axes
from fecg_jax.io.tables.columns import Column, Table

Pairs = list[tuple[str, list[str]]]

_NUMBER = r"\d[\d.,]{0,30}(?:e[-+]?\d{1,3})?"
_RATES = tuple(
    re.compile(pattern, re.I | re.M)
    for pattern in (
        r"(?:(?<![a-z])(?:sampl\w{0,9}[ _-]?(?:rate|freq[a-z]{0,6})|sampled at|fs|sfreq|srate"
        r"|samples per second"
        r"|(?:output|data|scan|acquisition)[ _]?rate|abtast(?:rate|frequenz)|ausgabegeschwindigkeit)"
        r"|^[#%/ \"]{0,9}(?:rate|frequency)(?=[^\n]{0,30}hz|\W{1,4}\d+\W{0,3}$))"
        rf"(?:[^\w\n]|_){{0,9}}?(?:(?P<before>k?hz|sps)[^\w\n]{{0,9}}?)?(?P<value>{_NUMBER})[ \t,;\"]{{0,9}}"
        r"(?P<after>khz|ks/s|ksps)?",
        rf"(?<![\w.,])(?P<before>)(?P<value>{_NUMBER}) ?(?P<after>k?)(?:sps|samples/se?[ck]?)\b",
    )
)
_INTERVALS = tuple(
    re.compile(pattern, re.I | re.M)
    for pattern in (
        r"(?:^[#%/ \"]{0,9}(?:interval|delta[ _]?[xt]|dt)|sampl(?:e|ing)[ _]?(?:interval|period))"
        rf"[ _(\[]{{0,2}}(?P<before>[mµu]?s(?:ec)?)?[^\w\n]{{1,9}}(?P<value>{_NUMBER}) ?(?P<after>[a-zµμ]*)",
        rf"(?<![\w.,])(?P<before>)(?P<value>{_NUMBER}) ?(?P<after>[a-zµμ]{{1,12}})/sample",
    )
)
_LINE = re.compile(r"[#%/\s\"]*([^\W\d][\w .()/-]{0,40}?)\"? ?(?::=|=|:|\t|;|,)(.*)")
_PREFIX = r"(?:ch|chan|channel|lead|signal|sig|column|col|data|y|physical)?"
_NAMES = (
    rf"{_PREFIX}(?:names|labels|titles)|(?:channel|lead|signal)(?:name|label|title)"
    r"|columns?|channels|leads|signals"
)
_UNITS = rf"{_PREFIX}units?(?:names?|labels?)?"
_AMOUNT = r"[-+±]?[\d.,]+ ?"  # before the unit of a range
_STEP = r"(?:lsb|bit|count|step|adu|unit|digit)s?"
_WHOLE_TABLE_UNIT = re.compile(
    r"^\W{0,9}(\w+) (?:data|values)\W{0,9}$"
    r"|\b(?:data|values|samples|signals?|amplitudes?) (?:are |is )?in (\w+)",
    re.I | re.M,
)
_WFDB_MISSING = -32768
_DATE_TIME = re.compile(
    r"(\d{4})[-/](\d\d?)[-/](\d\d?)[ T]+(\d\d?):(\d\d?):(\d\d?(?:[.,]\d+)?)(?! ?[ap]m|[\d.,])", re.I
)


@dataclasses.dataclass(frozen=True)
class Facts:
    """Each list holds an entry for each column, or for each channel, or one for all."""

    fs: float | None = None
    start_time: datetime.datetime | None = None
    pairs: Pairs = dataclasses.field(default_factory=list)

    def lists(self, pattern: str) -> list[list[str]]:
        return [values for key, values in self.pairs if values and re.fullmatch(pattern, key)]

    def first(self, pattern: str) -> str:
        return next((values[0] for values in self.lists(pattern)), "")


def states_rate(text: str) -> bool:
    return any(pattern.search(text) for pattern in (*_RATES, *_INTERVALS))


def stated_rate(text: str) -> float | None:
    """The rate in Hz from words such as "Sample Rate = 250 Hz" or "2 msec/sample"."""
    for match in (match for pattern in _RATES for match in pattern.finditer(text)):
        value = match["value"].rstrip(".,").split(",,")[0]
        in_khz = any((match[side] or "").lower().startswith("k") for side in ("before", "after"))
        if not in_khz and re.fullmatch(r"\d\d?[.,]\d{3}", value):  # no ECG is sampled at 1.000 Hz
            value = re.sub(r"[.,]", "", value)
        if rate := finite_number(value):
            return rate * (1000 if in_khz else 1)
    for match in (match for pattern in _INTERVALS for match in pattern.finditer(text)):
        value = match["value"].rstrip(".,")
        value = value.partition(",")[0] if "." in value else value  # the next channel's may follow
        interval_s = (finite_number(value) or 0) * (
            seconds_per(match["after"] or match["before"] or "s") or 0
        )
        if 1e-9 < interval_s < 1:  # LabVIEW writes 1 where it knows none
            return _rate_of_interval(interval_s, value)
    return None


def read_facts(text: str) -> Facts:
    lines = text.splitlines()
    pairs = [*_json_pairs(text), *_line_pairs(lines), *_listed_channels(lines), *_tabled_channels(lines)]
    units = (match[1] or match[2] for match in _WHOLE_TABLE_UNIT.finditer(text))
    facts = Facts(
        stated_rate(text), None, pairs + [("unit", [unit]) for unit in units if microvolts_per(unit)]
    )
    fs = facts.fs or stated_rate(f"rate={facts.first('rate|frequency')}")  # in JSON, within a line
    return dataclasses.replace(facts, fs=fs, start_time=start_time(facts))


def describe(table: Table, facts: Facts) -> Table:
    """The table with what the facts add to it. What its own columns say comes first."""
    columns, warnings = list(table.columns), list(table.warnings)

    def spread(pattern: str, *, shared: bool = True) -> Iterator[tuple[int, str]]:
        return _spread(facts.lists(pattern), columns, shared)

    def change(index: int, **fields: Any) -> None:
        columns[index] = dataclasses.replace(columns[index], **fields)

    for index, label in spread(_NAMES, shared=False):
        if re.fullmatch(r"(?:ch\d+)?", columns[index].name, re.I) and finite_number(label) is None:
            name, unit = split_unit(label)
            change(index, name=name, unit=columns[index].unit or unit)
    for index, sensor in spread(r"sensors?|(?:channel|signal)types?", shared=False):
        if role_by_name(columns[index].name) is Role.UNKNOWN and not is_axis_name(columns[index].name):
            change(index, role=columns[index].role or role_by_sensor(sensor))
    for pattern, prefix in ((_UNITS, "^$"), ("range", f"^{_AMOUNT}")):
        for index, text in spread(pattern):
            unit = re.sub(prefix, "", text)
            if not columns[index].unit and unit != "*" and (pattern == _UNITS or is_unit(unit)):
                change(index, unit=unit)

    baselines = {index: finite_number(text) or 0.0 for index, text in spread(r"base(?:line)?s?|adczero")}
    scaled: set[int] = set()
    for pattern, power in (
        (r"(?:adc)?gains?", -1),
        (r"scal(?:e|ing)(?:factor)?s?|resolution|lsb|sensitivity|conversionfactor", 1),
    ):
        for index, text in spread(pattern):
            column = columns[index]
            if index in scaled or (np.nan_to_num(column.values) % 1).any():  # it holds no converter steps
                continue
            # A bare gain may be an amplifier's, and a bare resolution counts bits.
            is_plain = (
                bool(baselines or facts.lists("adcgains?")) if power < 0 else bool(facts.lists("scal.*"))
            )
            if step := _step(text, power, column.unit if is_plain else ""):
                is_lost = (column.values == _WFDB_MISSING) & (index in baselines)
                values = np.where(is_lost, np.nan, column.values - baselines.get(index, 0))
                change(index, values=values * step[0], unit=step[1])
                scaled.add(index)
            elif power < 0 and microvolts_per(column.unit) and finite_number(text) != 1:
                warnings.append(
                    "It states a gain, but not what that means. The values are taken as they stand."
                )
    return dataclasses.replace(
        table,
        columns=tuple(columns),
        fs=table.fs or facts.fs,
        start_time=table.start_time or facts.start_time,
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _spread(lists: Sequence[list[str]], columns: Sequence[Column], shared: bool) -> Iterator[tuple[int, str]]:
    """The entries of the longest list that fits the table, each with the index of its column."""
    if not lists:
        return iter(())
    *_, rest = split_axes(columns)
    channels = [index for index, column in enumerate(columns) if column in rest]
    filled = [index for index in channels if not np.isnan(columns[index].values).all()]
    everything = list(range(len(columns)))
    after_time = [] if 0 in channels else everything[1:]  # one of them may rise as steadily as a time
    for values in sorted(lists, key=len, reverse=True):
        if len(values) == 1 and shared:
            return ((index, values[0]) for index in channels)
        for cells in (values, values[0].split() if len(values) == 1 else []):
            for indices in (channels, everything, after_time, filled):
                if cells and len(indices) == len(cells):
                    return zip(indices, cells, strict=True)
    return iter(())


def _step(text: str, power: int, unit: str) -> tuple[float, str] | None:
    """The size and the unit of one converter step, from "0.5 uV/bit", "200 adu/mV" or a bare number."""
    match = re.fullmatch(
        rf"(-?{_NUMBER}) ?(?:({_STEP})? ?(?:/|per ) ?)?(\w*?)(?: ?(?:/|per ) ?({_STEP}))?", text, re.I
    )
    if not match or not (size := finite_number(match[1])) or not (unit := match[3] or unit):
        return None
    if match[3] and not microvolts_per(unit):
        return None
    is_divisor = not match[4] and ("/" in text or "per" in text or (power < 0 and not match[3]))
    return 1 / size if is_divisor else size, unit


def _rate_of_interval(interval_s: float, printed: str) -> float:
    """An interval is printed rounded: 0.000488 s means 2048 Hz, the round rate that would print so."""
    fs, digits = 1 / interval_s, re.sub(r"[.,]|e.*", "", printed.lower()).lstrip("0")
    if len(digits) >= 3 and abs(fs - round(fs)) > 1e-6:
        for rate in sorted(range(max(1, round(fs) - 25), round(fs) + 26), key=lambda rate: abs(rate - fs)):
            if abs(rate / fs - 1) <= 0.5 / int(digits) and 30**20 % rate == 0:
                return float(rate)
    return float(f"{fs:.12g}")


def _key(text: str) -> str:
    return re.sub(r"\(.*\)|[\W_]", "", text.lower())


def _line_pairs(lines: Sequence[str]) -> Iterator[tuple[str, list[str]]]:
    for line in lines:
        # Several may share a line: "fs=500, unit=mV".
        for part in re.split(r"[,; ] ?(?=[a-zA-Z_]+ ?=)", line) if line.count("=") > 1 else [line]:
            if match := _LINE.fullmatch(part):
                text = match[2].strip(" [](),") if match[2].lstrip().startswith(("[", "(")) else match[2]
                delimiter = next((mark for mark in "\t;|" if mark in part), ",")
                cells = [cell for raw in text.split(delimiter) if (cell := raw.strip(" \"'"))]
                units = re.findall(rf"(?:^| )\s*(?:{_AMOUNT})?(\S+)", " ".join(cells))  # spaces may part them
                are_units = len(units) > len(cells) and all(unit == "*" or is_unit(unit) for unit in units)
                key = _key(match[1])
                yield key, units if are_units and re.fullmatch(f"range|{_UNITS}", key) else cells


def _json_pairs(text: str) -> Pairs:
    """Lists of one key are joined, as the devices or the channels of a file lie side by side."""
    bare = re.sub(r"(?m)^[#%]+", "", text)
    found: dict[str, list[str]] = {}

    def walk(node: Any, parent: str) -> None:
        if isinstance(node, list):
            for item in node:
                walk(item, parent)
        elif isinstance(node, dict):
            fields = {_key(key): value for key, value in node.items()}
            if isinstance(names := fields.get("column"), list) and isinstance(fields.get("sensor"), list):
                # OpenSignals lists the sensors of its last columns alone.
                fields["sensor"] = ["digital"] * (len(names) - len(fields["sensor"])) + fields["sensor"]
            for key, value in fields.items():
                is_name = key in ("name", "label") and re.fullmatch(_NAMES, parent)
                walk(value, "names" if is_name or (key == "label" and isinstance(value, list)) else key)
        elif node is not None:
            found.setdefault(parent, []).append(str(node))

    with contextlib.suppress(ValueError, RecursionError):
        walk(json.JSONDecoder().raw_decode(bare, bare.index("{"))[0], "")
    return list(found.items())


def _listed_channels(lines: Sequence[str]) -> Pairs:
    """AcqKnowledge's way: "2 channels", and then a line with the name and one with the unit of each."""
    cells = [line.strip("\t,; ") for line in lines]
    for number, line in enumerate(cells):
        if match := re.fullmatch(r"(\d{1,4}) channels?", line):
            listed = cells[number + 1 : number + 1 + 2 * int(match[1])]
            if len(listed) == 2 * int(match[1]):
                return [("names", listed[::2]), ("units", listed[1::2])]
    return []


def _tabled_channels(lines: Sequence[str]) -> Pairs:
    """PhysioNet's way: a numbered row for each channel, under "Row Signal Gain Base Units"."""
    rows = [re.split(r" *\t\s*| {2,}", line.strip()) for line in lines]
    for number, row in enumerate(rows):
        if [*map(_key, row[:3])] == ["row", "signal", "gain"]:
            listed = [cells for cells in rows[number + 1 :] if len(cells) == len(row) and cells[0].isdigit()]
            keys = ["row", "names", *map(_key, row[2:])]
            return [(key, [cells[index] for cells in listed]) for index, key in enumerate(keys)]
    return []


def spreadsheet_date(days: float) -> datetime.datetime | None:
    return moment(1899, 12, 30, 0, 0, seconds=round(days * 86400, 3))


def start_time(facts: Facts) -> datetime.datetime | None:
    """Only from a date whose order is beyond doubt."""
    last = Facts(pairs=facts.pairs[::-1])  # LabVIEW dates the file, and then the block
    if days := finite_number(last.first("exceldatetime")):
        return spreadsheet_date(days)
    text = f"{last.first('(?:start)?date(?:time)?|start|recordingon')} {last.first('(?:start)?time')}"
    if not (match := _DATE_TIME.search(text)):
        return None
    offset_s = 0.0 if facts.first("timepref") != "Relative" else finite_number(last.first("x0")) or 0.0
    return moment(*match.groups()[:5], seconds=(finite_number(match[6]) or 0) + offset_s)
