"""What one cell of a text table means, in the spellings of spreadsheets, pandas and recorders."""

import datetime
import enum
import math
import re
from collections.abc import Iterable

from fecg_jax.errors import InputError
from fecg_jax.io.channels.units import microvolts_per, seconds_per


class Kind(enum.Enum):
    NUMBER = enum.auto()
    CLOCK = enum.auto()
    MISSING = enum.auto()
    TEXT = enum.auto()


DATE = r"\d{1,4}(?:[-/.]\d{1,2}[-/.]|[-/. ][a-z]{3,9}[-/. ])\d{1,4}"

_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # as East Asian keyboards type ASCII

_MISSING = re.compile(
    r"|[-–—.?!]+|leads?[ _-]?off!?|[-+]?(?:nan|inf|infinity)|<?n[./]?a\.?>?"
    r"|nat|null|none|missing|#[\w/]+[!?]?",
    re.I,
)
_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*|,\d+)?|[.,]\d+)(?:e[-+]?\d+)?", re.I)
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([.,'’\s])\d{3}(?:\2\d{3})*)(?!\2)([.,]\d+)?")
_QUANTITY = re.compile(r"([-+]?[\d.,]+(?:e[-+]?\d+)?)\s?([^\W\d_]{1,12})", re.I)
_CLOCK = re.compile(
    rf"\[?(?:(?P<days>\d{{1,5}}) days?,? |{DATE},?[ t_])?"
    r"(?:(?P<hours>\d{1,4}):)??(?P<minutes>\d{1,5}):(?P<seconds>\d\d)(?:(?:[.,]|:(?=\d{3}))(?P<fraction>\d+))?"
    rf" ?(?P<half>[ap]m)?(?:z|utc|[-+]\d\d:?\d\d)?(?: {DATE})?\]?",
    re.I,
)


def bare(cell: str) -> str:
    """The cell without its padding and quotes."""
    cell = cell if cell.isascii() else cell.translate(_FULL_WIDTH)
    return cell.strip().removeprefix('="').strip("\"'‘’“”\ufeff\u200b\x1a").strip()


def kind_of(cell: str) -> Kind:
    text, _ = split_quantity(cell)
    if _NUMBER.fullmatch(text) or _GROUPED.fullmatch(text):
        return Kind.NUMBER
    if _MISSING.fullmatch(text):
        return Kind.MISSING
    return Kind.CLOCK if _CLOCK.fullmatch(text) else Kind.TEXT


def parse_number(cell: str, decimal_marks: str, unit: str = "") -> float | None:
    """The cell's value in the `unit` of its column, NaN if it marks a missing one, or None if it is text.

    A lone point or comma before three digits groups thousands unless it is in `decimal_marks`.
    """
    text, own = split_quantity(cell)
    if own:
        per = microvolts_per if microvolts_per(own) else seconds_per
        value, size, common = parse_number(text, decimal_marks), per(own), per(unit)
        return value * size / common if value is not None and size and common else None
    plain = _NUMBER.fullmatch(text)
    if (grouped := _GROUPED.fullmatch(text)) and not (plain and grouped[2] in decimal_marks):
        return float((grouped[1].replace(grouped[2], "") + (grouped[3] or "")).replace(",", "."))
    if plain:
        return float(text.replace(",", "."))
    return math.nan if _MISSING.fullmatch(text) else None


def parse_clock(cell: str) -> float | None:
    """Seconds since midnight, or since 1970 for an ISO date; NaN if missing, None if text.

    Other dates are passed over: their order of day and month is unknown, and only differences matter.
    """
    text = bare(cell)
    if not (clock := _CLOCK.fullmatch(text)):
        return math.nan if _MISSING.fullmatch(text) else None
    if re.match(r"\d{4}-\d\d-\d\d", text):
        try:
            moment = datetime.datetime.fromisoformat(text)
            return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()
        except ValueError:
            pass
    hours = int(clock["hours"] or 0)
    if clock["half"]:
        hours = hours % 12 + 12 * (clock["half"].lower() == "pm")
    minutes = (int(clock["days"] or 0) * 24 + hours) * 60 + int(clock["minutes"])
    return minutes * 60 + float(f"{clock['seconds']}.{clock['fraction'] or 0}")


def find_decimal_marks(cells: Iterable[str], semicolons: bool) -> str:
    """Which of the point and the comma start decimals, judged from the cells that allow one reading."""
    marks: set[str] = set()
    doubtful, has_integers = "", False
    for text, _ in map(split_quantity, cells):
        grouped, plain = _GROUPED.fullmatch(text), _NUMBER.fullmatch(text)
        if grouped and plain:
            doubtful = text
        elif grouped:
            marks.update(grouped[3][0] if grouped[3] else {",": ".", ".": ","}.get(grouped[2], ""))
        elif plain:
            marks.update(mark for mark in ".," if mark in text)
            has_integers |= text.lstrip("+-").isdigit()
    if marks:
        return "".join(sorted(marks))
    if has_integers and ("," in doubtful or (doubtful and semicolons)):
        raise InputError(
            f"The mark in {doubtful!r} could start decimals or group thousands. "
            "Save the table without thousands separators, or with the same decimals in every cell."
        )
    return ".,"


def split_quantity(cell: str) -> tuple[str, str]:
    """The number and the unit of voltage or time in a cell such as "1.5uV"; otherwise its text and ""."""
    text = bare(cell).replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
    match = _QUANTITY.fullmatch(text)
    if match and (microvolts_per(match[2]) or seconds_per(match[2])):
        return match[1], match[2]
    return text, ""
