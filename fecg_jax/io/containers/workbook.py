"""Excel workbooks, through openpyxl. A sheet is read as the text table that it would be saved as."""

import dataclasses
import datetime
import itertools
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fecg_jax.errors import InputError
from fecg_jax.io.contents import check_memory
from fecg_jax.io.libraries import as_damage, optional
from fecg_jax.io.recording import MAX_CHANNELS
from fecg_jax.io.tables.columns import Table
from fecg_jax.io.text.reader import read_lines

_CELL_BYTES = 64  # of a cell as a string
_MAX_ROWS = 1 << 20  # of a sheet, by Excel's own limit


def read_workbook(path: Path) -> list[Table]:
    """The blocks of the sheet with the most rows of numbers."""
    openpyxl = optional("openpyxl", "Excel")
    sheets: dict[str, list[Table]] = {}
    refusals = []
    with as_damage("Excel"), path.open("rb") as stream:
        check_memory(sum(member.file_size for member in zipfile.ZipFile(stream).infolist()))
        for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some programs state a wrong size
            try:
                sheets[sheet.title] = read_lines(_lines(sheet))
            except InputError as error:
                refusals.append((_count_rows(sheet), f"Sheet {sheet.title!r}: {error}"))
    lengths = {name: sum(len(t.columns[0].values) for t in tables) for name, tables in sheets.items()}
    most_refused, refusal = max(refusals, default=(0, "It has no sheet."))
    if not sheets or most_refused > 2 * max(lengths.values()):
        raise InputError(refusal)
    name = max(lengths, key=lengths.__getitem__)
    first, *rest = sheets[name]
    if len(sheets) > 1:
        note = f"Of its sheets with numbers, only the longest is read: {name!r}."
        first = dataclasses.replace(first, warnings=(*first.warnings, note))
    return [first, *rest]


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    cells = 0
    for number, row in enumerate(itertools.islice(sheet.iter_rows(values_only=True), _MAX_ROWS)):
        cells += len(row)
        if number % 1000 == 0:
            check_memory(_CELL_BYTES * cells)
        yield row


def _count_rows(sheet: Any) -> int:
    return sum(any(isinstance(cell, int | float) for cell in row) for row in _rows(sheet))


def _lines(sheet: Any) -> Iterator[str]:
    width = 0
    for row in _rows(sheet):
        # A row ends at its last value. One too wide for columns of leads is a lead itself.
        width = max(width, len(row)) if len(row) <= MAX_CHANNELS else width
        yield "\t".join([*map(_text, row), *[""] * (width - len(row))])


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.datetime | datetime.time):
        return cell.isoformat(timespec="microseconds")
    return "" if cell is None else " ".join(str(cell).split())
