"""The shape in which text, arrays and data frames hand over their numbers."""

import dataclasses
import datetime
import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Bool

from fecg_jax.errors import InputError
from fecg_jax.io.channels.units import microvolts_per
from fecg_jax.io.contents import Role
from fecg_jax.io.tables.timeline import Series
from fecg_jax.io.text.cells import Kind, kind_of

MAX_SPACER_ROWS = 2  # more empty rows together are missing samples, not layout
MIN_SLOW_SAMPLES = 20  # of a channel that fills only every so many rows; fewer can do so by chance

_NOTES_NAME = re.compile(r"note|comment|remark|event|mark|annot|notiz|kommentar", re.I)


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
    start_time: datetime.datetime | None = None
    notes: tuple[tuple[int, str], ...] = ()  # each with its row

    def exchanging(self, new: Mapping[Column, Column], **fields: Any) -> "Table":
        """The table with other columns in the place of some, and with these other fields."""
        return dataclasses.replace(self, columns=tuple(new.get(old, old) for old in self.columns), **fields)


def with_texts(table: Table, texts: Iterable[tuple[str, Sequence[str]]]) -> Table:
    """Takes the notes from named columns of text, and tells of such columns as may hold samples or units."""
    notes, warnings = list(table.notes), list(table.warnings)
    for name, cells in texts:
        distinct = set(cells)
        has_volts = any(len(cell) > 1 and microvolts_per(cell) for cell in cells[:1000])  # a beat may be "V"
        if _NOTES_NAME.search(name):
            written = {cell for cell in distinct if kind_of(cell) is Kind.TEXT}
            pairs = enumerate(itertools.pairwise(["", *cells]))
            notes += [(row, cell) for row, (above, cell) in pairs if cell != above and cell in written]
        elif len(numbers := [cell for cell in distinct if re.search(r"\d", cell)]) > 2:
            warnings.append(f"The column {name!r} is left out as text, such as {min(numbers)[:40]!r}.")
        elif len({microvolts_per(cell) for cell in distinct - {""}}) > 1 and has_volts:
            raise InputError(f"The column {name!r} names several units. Convert the samples to one of them.")
    return dataclasses.replace(table, notes=tuple(notes), warnings=tuple(warnings))
