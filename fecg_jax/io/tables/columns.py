"""The shape in which text, arrays and data frames hand over their numbers."""

import dataclasses
import datetime

import numpy as np
from jaxtyping import Bool

from fecg_jax.io.contents import Role
from fecg_jax.io.tables.timeline import Series

MAX_SPACER_ROWS = 2  # more empty rows together are missing samples, not layout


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
