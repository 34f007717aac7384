"""Reads a delimited text file into columns of numbers."""

import codecs
import itertools
import json
import operator
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from jaxtyping import Float

from fecg_jax.errors import InputError
from fecg_jax.io.binary import damaged, decode_label
from fecg_jax.io.tables.columns import Column, Table, with_texts
from fecg_jax.io.tables.facts import describe, read_facts, stated_rate
from fecg_jax.io.tables.timeline import CLOCK
from fecg_jax.io.text.cells import Kind, bare, kind_of, parse_clock, parse_number, split_quantity
from fecg_jax.io.text.layout import (
    EMPTY_CELL,
    SPACES,
    Layout,
    Row,
    find_delimiter,
    find_layout,
    find_spaced_width,
    is_comment,
    split_line,
    with_units,
)
from fecg_jax.io.text.logs import as_plain_table
from fecg_jax.io.wfdb.header import is_header

_BLOCK_CHARS = 1 << 20  # cells cost many times their text, so only a block of them exists at a time
_WIDEST_TABLE = 300  # columns; a wider table with fewer rows holds a lead in each row
_HEAD_LINES = 200
_LONGEST_NOTE = 10_000  # characters
_DATA_START = re.compile(r"[\s\",;]*[-+.]?\d")
_ROW = re.compile(r"[-+\d.,;:|eE\"\s]+|[-+.]?\d[^=<>{}]*")
_COLOUR = re.compile(r"\x1b\[[\d;]*[a-zA-Z]")  # a terminal's
_MARKED = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def text_encoding(head: bytes) -> str | None:
    """The encoding of a file that starts with these bytes, or None if it is not text."""
    encoding = next((name for mark, name in _MARKED if head.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 4 * head.count(0) > len(head):
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    text = codecs.getincrementaldecoder(encoding)("replace").decode(head)
    controls = re.findall(r"[\x00-\x08\x0e-\x19\x1b-\x1f]", _COLOUR.sub("", text))
    has_controls = 200 * len(controls) > len(text)  # a serial line or a memory card leaves a few
    is_mostly_ascii = 2 * len(text.encode("ascii", "ignore")) > len(text)  # as digits are, in any script
    return encoding if is_mostly_ascii and not has_controls else None


def read_text(path: Path, encoding: str) -> list[Table]:
    """A table for each block of the recording."""
    return read_lines(_lines(path, encoding))


def read_lines(lines: Iterator[str]) -> list[Table]:
    head = list(itertools.islice(lines, _HEAD_LINES))
    if is_header(head) or _is_description(head):
        raise InputError(
            "It describes a recording, and holds no samples. Give the file with the samples or, if it is a "
            "WFDB header, end its name in .hea."
        )
    lines = as_plain_table(itertools.chain(head, lines))
    if not any(stated_rate(line[:_LONGEST_NOTE]) for line in head):
        return [_read_section(lines, 0)]
    sections = itertools.groupby(_in_sections(lines), operator.itemgetter(0))
    return [_read_section(map(operator.itemgetter(1), pairs), offset) for offset, pairs in sections]


def _is_description(head: Sequence[str]) -> bool:
    """Whether a text is XML, JSON, settings in sections or a list of channels, with no table below."""
    content = [line.strip() for line in head if line.strip() and not line.startswith((";", "#"))]
    text = "\n".join(content)
    if text.startswith("{"):
        try:
            below = text[json.JSONDecoder().raw_decode(text)[1] :].strip()
        except (ValueError, RecursionError):
            return '":' in text
        return not below or below.startswith("{")
    if re.search(r"(?m)^Row\s+Signal\s+Gain\b", text):
        return True
    is_marked_up = text.startswith("<?xml") or re.search(r"(?m)^\[[a-zA-Z][\w ]*\]$", text)
    return bool(is_marked_up) and not any(_ROW.fullmatch(line[:200]) for line in content[-5:])


def _in_sections(lines: Iterator[str]) -> Iterator[tuple[int, str]]:
    """Each line, with the start of its block: a new one starts where the header states the rate again."""
    key, offset, has_samples = None, 0, False
    number = 0
    for is_data, run in itertools.groupby(lines, lambda line: bool(_DATA_START.match(line))):
        notes = [] if is_data else list(itertools.islice(run, _HEAD_LINES))
        stating = (line for line in notes if stated_rate(line[:_LONGEST_NOTE]))
        if found := next((re.split(r"\d", line, maxsplit=1)[0] for line in stating), None):
            offset = number if found == key and has_samples else offset
            key, has_samples = key or found, has_samples and found != key and key is not None
        has_samples |= is_data
        for line in itertools.chain(notes, run):
            yield offset, line
            number += 1


def _batches(lines: Iterator[str]) -> Iterator[list[str]]:
    batch, size = [], 0
    for line in lines:
        batch.append(line)
        size += len(line) + 1
        if size >= _BLOCK_CHARS:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _read_section(section: Iterator[str], offset: int) -> Table:
    blocks = _batches(section)
    lines = next(blocks, [])
    delimiter = find_delimiter(lines)
    width = find_spaced_width(lines) if delimiter == SPACES else 0
    rows = [split_line(line, delimiter, width) for line in lines]
    later = ([split_line(line, delimiter, width) for line in block] for block in blocks)
    place = "Line"
    if max(map(len, rows), default=0) > max(_WIDEST_TABLE, len(rows)):
        rows, place = _transposed([*rows, *itertools.chain.from_iterable(later)]), "Column"
    layout = find_layout(rows, delimiter)

    parser = _Parser(layout, delimiter, place, offset)
    for block, following in itertools.pairwise(itertools.chain([rows[layout.first_row :]], later, [[]])):
        parser.add(block, is_last=not following)
    # Splitting into cells takes away the quotes that JSON needs.
    preamble = "\n".join(lines[: layout.first_row]) if place == "Line" else layout.preamble
    return describe(parser.table(), read_facts(preamble))


def _lines(path: Path, encoding: str) -> Iterator[str]:
    """Whole lines, whatever their ends."""
    is_bytewise = encoding == "utf-8-sig"
    with path.open(encoding=encoding, errors="surrogateescape" if is_bytewise else "replace") as stream:
        while text := stream.read(_BLOCK_CHARS) + stream.readline():
            if is_bytewise and not text.isascii():
                text = decode_label(text.encode(errors="surrogateescape"))
            if "\x00" in text or "\x1b" in text:
                text = _COLOUR.sub("", text).strip("\x00")
            # A spreadsheet keeps a line break within a cell by quoting the cell.
            text = (
                re.sub(r'(?<![^\n,;\t])("[^"\n,;\t]+)\n([^"\n]*")', r"\1 \2", text) if '"' in text else text
            )
            yield from text.removesuffix("\n").split("\n")


def _transposed(rows: Sequence[Row]) -> list[Row]:
    leads = [row for row in rows if len(row) > _WIDEST_TABLE]
    if len(set(map(len, leads))) > 1:
        raise InputError("It has a lead in each row, but the rows differ in length. It may be truncated.")
    notes = [
        [f"# {' '.join(row)}"] for row in rows if 0 < len(row) <= _WIDEST_TABLE and stated_rate(" ".join(row))
    ]
    return [*notes, *map(list, zip(*leads, strict=True))]


def _is_lead_off(row: Row) -> bool:
    """Whether the row is the lone mark that a sketch prints in place of a sample."""
    return bool(re.fullmatch(r"!|leads?[ _-]?off!?", " ".join(row).strip(), re.I))


class _Parser:
    """Turns blocks of rows into numbers, and keeps count of lines for its messages."""

    def __init__(self, layout: Layout, delimiter: str, place: str, offset: int) -> None:
        self._layout = layout
        self._delimiter = delimiter
        self._place = place
        self._next_line = offset + layout.first_row + 1
        self._columns = [index for index, kind in enumerate(layout.kinds) if kind is not Kind.TEXT]
        self._valued = [index for index in self._columns if layout.kinds[index] is not Kind.MISSING]
        self._blocks: list[Float[np.ndarray, "columns rows"]] = []
        self._blank: list[bool] = []
        unvalued = set(range(len(layout.kinds))) - {*self._valued, *layout.unit_columns.values()}
        self._texts: dict[int, list[str]] = {index: [] for index in sorted(unvalued)}
        self._notes: list[tuple[int, str]] = []
        self._skipped: list[int] = []
        self._written: set[int] = set()  # the columns that are more than a delimiter at the end of each line

    def add(self, rows: list[Row], is_last: bool) -> None:
        numbered = dict(enumerate(rows, self._next_line))
        self._next_line += len(rows)
        if is_last:
            self._drop_footer(numbered)
        width = len(self._layout.kinds)
        comments = {}  # LabChart writes them after the last cell
        for line in [line for line, row in numbered.items() if len(row) != width]:
            if (extra := " ".join(numbered[line][width:]).strip()).startswith("#"):
                comments[line] = re.sub(r"^#[*\d]*", "", extra)
            if (row := self._fitted(numbered[line], line)) is None:
                del numbered[line]
            else:
                numbered[line] = row
        if not numbered:
            return

        beside = self._layout.unit_columns
        rows = [with_units(row, beside) if beside else row for row in numbered.values()]
        cells = list(zip(*rows, strict=True))
        self._written.update(index for index in self._columns if bare(cells[index][0]))
        parsed = [self._parse(cells[index], index) for index in self._columns]
        values = np.array([column for column, _ in parsed])
        lines = list(numbered)
        keep = np.ones(len(lines), bool)
        for column, (_, texts) in zip(self._columns, parsed, strict=True):
            for position in texts if column in self._valued else ():
                line = lines[position]
                if keep[position] and not self._is_remark(numbered[line], line):
                    raise InputError(
                        f"{self._place} {line} has {bare(cells[column][position])[:40]!r} where a number "
                        "belongs. Correct that cell, or empty it to mark the sample as missing."
                    )
                keep[position] = False
        blank = np.isnan(values).all(axis=0)
        for position in np.flatnonzero(blank).tolist():
            row = numbered[lines[position]]
            blank[position] = not any(map(bare, row)) and row != EMPTY_CELL
        kept = enumerate(itertools.compress(lines, keep), len(self._blank))
        self._notes += [(row, comments[line]) for row, line in kept if line in comments]
        for index, found in self._texts.items():
            is_text = index not in self._columns
            words = {cell: bare(cell) for cell in set(cells[index]) if is_text or kind_of(cell) is Kind.TEXT}
            found += [words.get(cell, "") for cell in itertools.compress(cells[index], keep)]
        self._blocks.append(values[:, keep])
        self._blank += blank[keep].tolist()

    def table(self) -> Table:
        layout = self._layout
        columns = tuple(
            Column(
                layout.names[index],
                CLOCK if layout.kinds[index] is Kind.CLOCK else layout.units[index],
                values,
            )
            for index, values in zip(
                self._columns, np.hstack(self._blocks) if self._blocks else (), strict=False
            )
            if layout.names[index] or index in self._written or not np.isnan(values).all()
        )
        if not columns:
            raise damaged("It holds a header but no samples")
        shown = ", ".join(map(str, sorted(self._skipped)[:5])) + ", ..." * (len(self._skipped) > 5)
        warnings = (
            [f"Left out, as text or an unfinished row: {self._place.lower()} {shown}."] if shown else []
        )
        if layout.has_extra_cells:
            warnings.append(
                f"Some rows have more than {len(layout.kinds)} cells. The further ones are left out."
            )
        blank, notes = np.array(self._blank), tuple(self._notes)
        table = Table(columns, None, layout.preamble, blank, tuple(warnings), notes=notes)
        return with_texts(table, [(layout.names[i] or str(i + 1), cells) for i, cells in self._texts.items()])

    def _parse(self, cells: Sequence[str], index: int) -> tuple[Float[np.ndarray, " rows"], list[int]]:
        """The values of one column, and the positions of its cells that hold text."""
        marks, kind, unit = self._layout.decimal_marks, self._layout.kinds[index], self._layout.units[index]
        joined = "\n".join(cells)
        if kind is not Kind.CLOCK and "_" not in joined and all(m in marks or m not in joined for m in ".,"):
            try:
                return np.array(joined.replace(",", ".").split("\n"), float), []
            except ValueError:
                pass
        known = {c: parse_clock(c) if kind is Kind.CLOCK else parse_number(c, marks, unit) for c in {*cells}}
        values = [known[cell] for cell in cells]
        return np.array(values, float), [position for position, value in enumerate(values) if value is None]

    def _fitted(self, row: Row, line: int) -> Row | None:
        """A row of another width, cut or padded to fit; None if it holds no samples."""
        width = len(self._layout.kinds)
        if _is_lead_off(row):
            return ["nan"] * width
        if not any(map(bare, row)) or self._is_remark(row, line):
            return None
        lost_place = self._delimiter == SPACES and len(row) <= self._valued[-1]
        is_wider = any(kind_of(cell) is Kind.NUMBER for cell in row[width:]) and not is_comment(row[width:])
        if lost_place or (is_wider and not self._layout.has_extra_cells):
            raise InputError(
                f"{self._place} {line} has {len(row)} cells where the others have {width}. "
                "Correct it, and write a missing sample as NaN."
            )
        return (row + [""] * width)[:width]

    def _is_remark(self, row: Row, line: int) -> bool:
        """Whether the row is a comment, a repeated header or a note. The user is told of the last two."""
        if is_comment(row):
            return True
        has_key = kind_of(row[0]) is Kind.TEXT  # as in "Range=", whose amounts are no samples
        kinds = [Kind.TEXT if has_key and split_quantity(cell)[1] else kind_of(cell) for cell in row]
        is_sentence = (
            self._delimiter == SPACES and len(row) != len(self._layout.kinds) and kinds[0] is Kind.TEXT
        )
        if len(self._layout.kinds) > 1 and (is_sentence or {Kind.NUMBER, Kind.CLOCK}.isdisjoint(kinds)):
            self._skipped.append(line)
            return True
        return False

    def _drop_footer(self, numbered: dict[int, Row]) -> None:
        """Removes totals and notes under the table, and a last row that a recorder did not finish."""
        last = max(numbered, default=0)
        for line, row in reversed(list(numbered.items())):
            if row == EMPTY_CELL or _is_lead_off(row):
                return
            if any(map(bare, row)) and not is_comment(row):
                is_cut = line == last and len(row) <= self._valued[-1]
                labelled = any(
                    kind_of(cell) is Kind.TEXT for cell in row[self._columns[0] : self._valued[0] + 1]
                )
                if not (is_cut or labelled):
                    return
                self._skipped.append(line)
            del numbered[line]
