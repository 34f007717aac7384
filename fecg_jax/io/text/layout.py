"""Works out from the first lines of a text table how it is laid out."""

import collections
import csv
import dataclasses
import re
import statistics
from collections.abc import Sequence
from typing import TypeVar

from fecg_jax.errors import InputError
from fecg_jax.io.channels.leads import role_by_name
from fecg_jax.io.channels.units import is_unit, microvolts_per, seconds_per, split_unit
from fecg_jax.io.contents import Role, check_channel_count
from fecg_jax.io.tables.axes import is_axis_name
from fecg_jax.io.tables.columns import MAX_SPACER_ROWS
from fecg_jax.io.tables.facts import states_rate
from fecg_jax.io.text.cells import DATE, Kind, bare, find_decimal_marks, kind_of, split_quantity

Row = list[str]
_Item = TypeVar("_Item")

SPACES = " "
EMPTY_CELL = ['""']  # the row with which pandas marks a missing sample of a lone column
COMMENT_MARKS = ("#", "%", "//")

_ONE_COLUMN = "\n"
_SAMPLE_ROWS = 200  # enough for a majority, few enough to classify cell by cell
_SAMPLE_CELLS = 50
_VALUES = (Kind.NUMBER, Kind.CLOCK)
_DIGIT = re.compile(r"\d")
_NO_TABLE = "It holds no table of numbers. Give a recording, with a column for each lead."
_END_OF_HEADER = re.compile(r"\W*end[ _]?of[ _]?header\W*", re.I)
_FACT = re.compile(r"[^\W\d][\w ()/-]*\"?(?::=|=|: )")


@dataclasses.dataclass(frozen=True)
class Layout:
    """The columns of a table. `first_row` counts from 0, and `preamble` is the text above it."""

    first_row: int
    kinds: tuple[Kind, ...]
    names: tuple[str, ...]
    units: tuple[str, ...]
    decimal_marks: str
    preamble: str
    has_extra_cells: bool  # on some rows, as where a slower sensor adds its values
    unit_columns: dict[int, int]  # for a column of numbers, the column that names its unit in each row


def with_units(row: Row, unit_columns: dict[int, int]) -> Row:
    """The row with each number followed by its unit, as if they had shared a cell."""
    units = {at: bare(row[other]) for at, other in unit_columns.items() if kind_of(row[at]) is Kind.NUMBER}
    return [f"{bare(cell)} {units[at]}" if at in units else cell for at, cell in enumerate(row)]


def split_line(line: str, delimiter: str, spaced_width: int = 0) -> Row:
    """The cells of a line. Spaces run together, unless single ones make `spaced_width` cells."""
    if delimiter == _ONE_COLUMN:
        return [line]
    if delimiter == SPACES:
        if spaced_width and len(cells := _single_spaced(line)) == spaced_width:
            return cells
        return re.findall(r"\"[^\"]*\"|'[^']*'|\S+", line) if '"' in line or "'" in line else line.split()
    if '"' not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def is_comment(row: Row) -> bool:
    return bool(row) and bare(row[0]).startswith(COMMENT_MARKS) and kind_of(row[0]) is Kind.TEXT


def find_delimiter(lines: Sequence[str]) -> str:
    """The first delimiter that splits most lines into values and leaves no numbers stuck together."""
    content = [line for line in lines if bare(line) and not line.lstrip().startswith(COMMENT_MARKS)]
    sample = _spread([line for line in content if _DIGIT.search(line)])
    sample = [line for line in sample if not re.match(r"\w+=", line)] or sample  # "Range=" has numbers too
    for delimiter in "\t;|,":
        rows = [split_line(line, delimiter)[:_SAMPLE_CELLS] for line in sample]
        if 2 * sum(map(_is_split, rows)) > len(rows) or (rows and all(map(_is_split, rows[-2:]))):
            return _ONE_COLUMN if delimiter == "," and _is_one_column(content, sample) else delimiter
    several = [len(split_line(line, SPACES)) > 1 and kind_of(line) is Kind.TEXT for line in sample]
    last = several[-9:]  # in a short file, the rest may be title
    return SPACES if 2 * sum(last) > len(last) or 4 * sum(several) > _SAMPLE_ROWS else _ONE_COLUMN


def find_spaced_width(lines: Sequence[str]) -> int:
    """The number of cells if single spaces part them, so that two enclose an empty cell; otherwise 0."""
    sample = _spread([line for line in lines if _DIGIT.search(line)])
    widths = collections.Counter(len(_single_spaced(line)) for line in sample)
    width, count = widths.most_common(1)[0] if sample else (0, 0)
    is_even = count > 0.9 * len(sample) and any(len(split_line(line, SPACES)) == width for line in sample[1:])
    return width if is_even else 0


def find_layout(rows: Sequence[Row], delimiter: str) -> Layout:
    """Tells the title, the header and the data apart."""
    ends = [
        n + 1 for n, row in enumerate(rows[:_SAMPLE_ROWS]) if row and _END_OF_HEADER.fullmatch(row[0][:80])
    ]
    top = ends[-1] if ends else 0
    filled = _spread([row for row in rows[top:] if any(map(_DIGIT.search, row)) and not is_comment(row)])
    sample = [row for row in filled if any(kind_of(cell) in _VALUES for cell in row[:_SAMPLE_CELLS])]
    if not sample:
        raise InputError(_NO_TABLE)
    width = collections.Counter(map(len, reversed(sample))).most_common(1)[0][0]
    check_channel_count(width)
    sample = [row for row in sample if len(row) == width]
    kinds = [_column_kind(cells) for cells in zip(*sample, strict=True)]
    if delimiter == SPACES and 2 * kinds.count(Kind.TEXT) > width:  # prose with a number in it
        raise InputError(_NO_TABLE)

    first = top + _first_data_row(rows[top:], kinds)
    if _numbers_the_columns(rows[first], sample[1:]):
        first += 1
    labels, units = _header(rows[top:first], kinds, sample, delimiter)
    if top and not any(labels):
        labels, units = _header(rows[: top - 1], kinds, sample, delimiter)
    first += _is_no_sample(rows, first)
    if delimiter == "," and not any(labels) and _are_split_decimals(sample):
        raise InputError(
            "Commas seem both to part its cells and to start decimals. Save it with semicolons or decimal "
            "points or, if its cells are whole numbers, add a first line that names the columns."
        )
    kinds += [Kind.MISSING] * (len(labels) - width)
    names, named_units = zip(*map(split_unit, labels), strict=True)
    units = [
        unit if is_unit(unit) else own or unit * (kind_of(unit) is Kind.TEXT)
        for unit, own in zip(units, named_units, strict=True)
    ]
    unit_columns = _unit_columns(sample, kinds, names, units)
    for index, cells in enumerate(zip(*(with_units(row, unit_columns) for row in sample), strict=True)):
        if kinds[index] is Kind.NUMBER and not is_unit(units[index]):
            stated = (split_quantity(cell)[1] for cell in cells if kind_of(cell) is Kind.NUMBER)
            units[index] = statistics.mode(stated) or units[index]
    numbers = (cell for row in (*rows[first : first + _SAMPLE_ROWS], *sample) for cell in row)
    marks = find_decimal_marks(numbers, semicolons=delimiter == ";")
    preamble = "\n".join(delimiter.join(row) for row in rows[:first])
    has_extra_cells = delimiter != SPACES and _have_extra_cells(rows[first:], len(kinds))
    return Layout(first, tuple(kinds), names, tuple(units), marks, preamble, has_extra_cells, unit_columns)


def _unit_columns(
    sample: Sequence[Row], kinds: Sequence[Kind], names: Sequence[str], units: Row
) -> dict[int, int]:
    """A column of units belongs to the numbers just before it. One of volts also serves other named leads."""
    usual = [statistics.mode(map(bare, cells)) for cells in zip(*sample, strict=True)]
    usual = [text if kind is Kind.TEXT else "" for text, kind in zip(usual, kinds, strict=False)]
    volts = [index for index, text in enumerate(usual) if microvolts_per(text)]
    found = {}
    for index, (kind, name, after) in enumerate(zip(kinds, names, [*usual[1:], ""], strict=False)):
        is_lead = name and not units[index] and role_by_name(name) not in (Role.OTHER, Role.UTERINE)
        if kind is not Kind.NUMBER:
            continue
        if seconds_per(after) or (microvolts_per(after) and not is_axis_name(name)):
            found[index] = index + 1
        elif volts and is_lead and not is_axis_name(name) and not is_unit(after):
            found[index] = next((other for other in volts if other > index), volts[-1])
    return found


def _single_spaced(line: str) -> Row:
    if '"' in line or "'" in line:
        return re.findall(r"(?:^|\s)(\"[^\"]*\"|'[^']*'|\S*)", line)
    return line.replace("\t", " ").split(" ")


def _spread(items: Sequence[_Item]) -> Sequence[_Item]:
    """A sample from all over, with the last item: any one stretch may lack a lead, or all of them."""
    return items[:: -max(1, len(items) // _SAMPLE_ROWS)][:_SAMPLE_ROWS][::-1]


def _are_split_decimals(rows: Sequence[Row]) -> bool:
    """Whether pairs of cells read as "-0,5" or "3,05", which no two integers do."""
    lines = [",".join(row) for row in rows]
    pairs = all(re.fullmatch(r"(?:-?(?:0|[1-9]\d*),\d+,)+", f"{line},") for line in lines)
    return pairs and any(re.search(r"-0,|,0\d", line) for line in lines)


def _is_split(row: Row) -> bool:
    kinds = [kind_of(cell) for cell in row]
    texts = [bare(cell) for cell, kind in zip(row, kinds, strict=True) if kind is Kind.TEXT]
    stuck = any(re.fullmatch(r'[-+\d.,;:e"\s]{2,}', text) and not re.fullmatch(DATE, text) for text in texts)
    return len(row) > 1 and not stuck and any(kind in _VALUES for kind in kinds)


def _is_one_column(content: Sequence[str], sample: Sequence[str]) -> bool:
    """Whether lines such as "12,5" hold one number with a decimal comma rather than two integers."""
    numbers = [line.strip() for line in sample if kind_of(line) is Kind.NUMBER]
    titles = [line for line in content[:_SAMPLE_ROWS] if re.search(r"[^\W\d_e]", line, re.I)]
    titles = [line for line in titles if any(kind_of(cell) is Kind.TEXT for cell in line.split(","))]
    others = [line for line in sample if kind_of(line) is Kind.TEXT and line not in titles]
    if not numbers or others or (titles and len(split_line(titles[-1], ",")) == 2):
        return False
    if any(re.search(r"^[^,]*$|,0\d|^-0,", line) for line in numbers):
        return True
    if not all(re.search(r",\d\D*$", line) for line in numbers):
        return False  # one in ten longer decimals would start with a zero
    if titles or any(line.startswith("-") for line in numbers):
        return True
    raise InputError(
        f"{numbers[0]!r} could be one number with a decimal comma, or two. "
        "Add a first line that names the column or the columns."
    )


def _column_kind(cells: Sequence[str]) -> Kind:
    """What most cells hold, or MISSING if none holds anything."""
    counts = collections.Counter(map(kind_of, reversed(cells)))
    del counts[Kind.MISSING]
    return counts.most_common(1)[0][0] if counts else Kind.MISSING


def _first_data_row(rows: Sequence[Row], kinds: Sequence[Kind]) -> int:
    columns = [index for index, kind in enumerate(kinds) if kind in _VALUES]

    def is_data(row: Row, least: float) -> bool:
        cells = [kind_of(row[index]) if index < len(row) else Kind.TEXT for index in columns]
        values = sum(kind in _VALUES for kind in cells)
        # "time,1,2,3" is a header and "gain,1.5,1.5" a note, but "0.0x,1.5,1.5" is a row with a slip in it.
        written = (row[i] for i in columns if i < len(row) and kind_of(row[i]) is not Kind.MISSING)
        leading = next(written, "")
        is_labelled = kind_of(leading) is Kind.TEXT and not (values and re.search(r"\d[.,]\d", leading))
        mostly = not is_labelled and cells.count(Kind.TEXT) < max(values, 1)
        return mostly and values >= least and not is_comment(row)

    fewest = (len(columns) // 2 + 1, 1) if columns else ()  # most cells hold values or, failing that, one
    first = next((index for least in fewest for index, row in enumerate(rows) if is_data(row, least)), None)
    if first is None:
        raise InputError(_NO_TABLE)
    # A recording may start with missing samples: cells that say so, or more empty ones than layout needs.
    empty = 0
    for index in reversed(range(first)):
        row = rows[index]
        if any(map(bare, row)) and (not is_data(row, 0) or _is_rule(row)):
            break
        empty += len(row) == len(kinds) > 1
        if any(map(bare, row)) or row == EMPTY_CELL or (len(row) == len(kinds) and empty > MAX_SPACER_ROWS):
            first = index
    return first


def _is_no_sample(rows: Sequence[Row], first: int) -> bool:
    """Whether the first numbers are AcqKnowledge's counts of samples, or OpenBCI's zeros for names."""
    if first + 1 >= len(rows):
        return False
    cells = [text for text in map(bare, rows[first]) if text]
    if any("sec/sample" in " ".join(row) for row in rows[:first]):
        return all(re.fullmatch(r"[1-9]\d+", cell) for cell in cells) and any(
            "CH" in cell for cell in rows[first - 1]
        )
    has_unix_time = any(
        re.fullmatch(r"1\d{9,12}(?:\.\d+)?|1\.\d+E(?:9|12)", bare(cell)) for cell in rows[first + 1]
    )
    return has_unix_time and all(re.fullmatch(r"0(?:\.0*)?", cell) for cell in cells)


def _have_extra_cells(rows: Sequence[Row], width: int) -> bool:
    """Decimal points show that the further cells are no halves of numbers with decimal commas."""
    wider = [row for row in rows if len(row) > width and kind_of(row[width]) is Kind.NUMBER]
    return len(wider) >= 3 and len(set(map(len, wider))) == 1 and all("." in "".join(row) for row in wider)


def _is_rule(row: Row) -> bool:
    return all(re.fullmatch(r"[-=_]{3,}|", bare(cell)) for cell in row)


def _numbers_the_columns(row: Row, data: Sequence[Row]) -> bool:
    """Whether the row is the header 0, 1, 2, ... that pandas gives to columns without names."""
    cells = [bare(cell) for cell in row]
    labels = cells if cells[0] else cells[1:]
    from_zero, from_one = ([str(start + n) for n in range(len(labels))] for start in (0, 1))
    if labels == from_zero and (len(cells) > 2 or not cells[0]):
        return bool(labels)
    has_decimals = bool(data) and not any(bare(other[-1]).lstrip("-").isdigit() for other in data)
    return has_decimals and (labels == from_zero or (labels == from_one and len(labels) > 1))


def _header(
    above: Sequence[Row], kinds: Sequence[Kind], data: Sequence[Row], delimiter: str
) -> tuple[Row, Row]:
    """The labels and the units of the columns, from the nearest rows above the data that fit them."""
    width = len(kinds)
    used = sum(kind is not Kind.MISSING for kind in kinds)
    counts_rows = all(bare(row[0]).isdigit() for row in data)
    labels: Row = []
    units: Row = []
    among_facts = False
    for number, row in reversed(list(enumerate(above))):
        cells = _header_cells(row, width, delimiter)
        if len(cells) == width - 1 and counts_rows and not is_comment(row):
            cells = ["", *cells]  # R leaves out the cell above its row numbers
        words = [cell for cell in cells if kind_of(cell) is Kind.TEXT]
        loose = delimiter == SPACES or is_comment(row)  # here any sentence splits into cells
        fits = len(cells) == width if loose else 2 * sum(map(bool, cells)) > used - counts_rows
        numbers = [cell for cell in cells if kind_of(cell) is Kind.NUMBER]  # whole ones may number the leads
        is_note = bool(numbers) and (is_comment(row) or not all(map(str.isdigit, numbers)))
        is_fact = bool(words) and (_is_fact(words, loose) or states_rate(" ".join(cells)))
        among_facts |= is_fact
        if not words or is_note or is_fact or (among_facts and loose and (width == 1 or delimiter == SPACES)):
            continue
        higher = _header_cells(above[number - 1], width, delimiter) if number else []
        is_under_names = not loose and len(higher) == len(cells) and all(map(_is_word, higher[: len(words)]))
        known = [word for word in words if is_unit(word)]
        are_units = 2 * len(known) > len(words) or (is_under_names and any(len(unit) > 1 for unit in known))
        if not units and (fits or len(cells) == width) and are_units:
            units = [cell.strip("()[]") if is_unit(cell) else cell for cell in cells]
        elif is_under_names and len(set(words)) <= 2 < len(set(filter(None, higher))):
            continue  # a row such as "RAW CAL RAW CAL"
        elif fits and len(cells) >= used - 1:
            labels = ["" if re.fullmatch(r"Unnamed: [\w.]+", cell) else cell for cell in cells]
            break
        elif fits and delimiter == "," and not any(map(_has_decimals, data)):
            raise InputError(
                f"The header names {len(cells)} columns, but the rows have {used}. If decimal commas clash "
                "with commas between cells, save it with semicolons or decimal points."
            )
    width = max(width, len(labels))
    return (labels + [""] * width)[:width], (units + [""] * width)[:width]


def _is_fact(words: Row, is_one_text: bool) -> bool:
    """Whether a row is a key and its values. Names such as "A: ECG" come in more cells than the first."""
    line = " ".join(words)
    has_key = _FACT.match(line) and (is_one_text or not any(map(_FACT.match, words[1:])))
    return bool(has_key) or words[0].endswith((":", "=")) or ":=" in line


def _is_word(cell: str) -> bool:
    return kind_of(cell) is Kind.TEXT and not cell.endswith((":", "="))


def _has_decimals(row: Row) -> bool:
    return any(re.search(r"[.,]", cell) and kind_of(cell) is Kind.NUMBER for cell in row)


def _header_cells(row: Row, width: int, delimiter: str) -> Row:
    cells = [" ".join(bare(cell).split()) for cell in row]
    if is_comment(row) or (cells[:1] == ["#"] and len(cells) > width):
        cells[0] = bare(cells[0].lstrip("#%/"))
        cells = cells[1:] if delimiter == SPACES and not cells[0] else cells
    if delimiter != SPACES or len(cells) <= width:
        return cells
    joined: Row = []
    for cell in cells:  # names with spaces in them: "Elapsed time", "Abdomen 1 (uV)"
        if joined and re.fullmatch(r"\d+|[(\[].*|time|channel|index", cell, re.I):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined
