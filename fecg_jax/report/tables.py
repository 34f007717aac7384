"""The events and the ten-minute periods as rows of text, for CSV files. A missing value is an empty cell."""

import dataclasses
import math

from fecg_jax.analysis import Findings, Period
from fecg_jax.analysis.tables import Event, event_rows

Table = tuple[tuple[str, ...], list[list[str]]]  # the header and the rows


def event_table(findings: Findings) -> Table:
    """A row for each event, in order of time."""
    return Event._fields, [list(map(_cell, event)) for event in event_rows(findings)]


def period_table(findings: Findings) -> Table:
    """A row for each ten minutes."""
    header = tuple(field.name for field in dataclasses.fields(Period))
    return header, [list(map(_cell, vars(period).values())) for period in findings.periods]


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4f}" if math.isfinite(value) else ""
    return "" if value is None else str(int(value) if isinstance(value, bool) else value)
