"""Rows of numbers from a pipe or a device, laid out as in a text file."""

import itertools
import math
import os
import re
import time
from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Float

from fecg_jax.errors import InputError
from fecg_jax.io.binary import decode_label
from fecg_jax.io.contents import Channel
from fecg_jax.io.tables.axes import split_axes
from fecg_jax.io.tables.columns import Column, Table
from fecg_jax.io.tables.facts import stated_rate
from fecg_jax.io.tables.table import table_contents
from fecg_jax.io.tables.timeline import CLOCK
from fecg_jax.io.text.cells import Kind, parse_clock, parse_number
from fecg_jax.io.text.layout import (
    Layout,
    Row,
    find_delimiter,
    find_layout,
    is_comment,
    split_line,
    with_units,
)
from fecg_jax.live.sources.axis import Axis, find_axis
from fecg_jax.live.sources.feed import STALL_S, Chunk, Fault, Feed, choose_leads
from fecg_jax.live.sources.losses import LossFinder

Batch = tuple[list[str], float]  # lines that came together, and how long the source has been awaited in all
Values = Float[np.ndarray, "columns rows"]

_HEAD_LINES = 400  # The layout, and the rate if there are times, are read from this many lines.
_READ_BYTES = 1 << 16
_GATHER_S = 0.04  # a logger writes row by row, and each batch has a fixed cost


def open_rows(descriptor: int, fs: float | None, leads: Sequence[str] | None) -> Feed:
    """Waits for the first rows of this open file, which say what the columns are."""
    batches, head, lines = _read_lines(descriptor), [], list[str]()
    for batch in batches:
        head.append(batch)
        lines += batch[0]
        if len(lines) >= _HEAD_LINES:
            break
    if not lines:
        raise InputError("It ended before its first row.")
    lines = lines[:_HEAD_LINES]
    delimiter = find_delimiter(lines)
    layout = find_layout([split_line(line, delimiter) for line in lines], delimiter)
    columns = _columns(layout, _parse(lines[layout.first_row :], layout, delimiter)[0])
    times, counters, signals = split_axes([column for column in columns if column is not None])
    stated = stated_rate(layout.preamble)
    if not (fs or stated):
        stated = table_contents(Table((*times, *counters, *signals))).channels[0].fs
    if not signals:
        raise InputError("It has no column of samples, only times or counts.")
    selection, scales = choose_leads([Channel(c.name, c.unit, stated, 1) for c in signals], fs, leads)
    indices = [columns.index(signals[k]) for k in selection.indices]
    axis = find_axis(columns, times, counters, selection.fs)

    def parsed() -> Iterator[tuple[Values, np.ndarray, float]]:
        skipped = layout.first_row
        for lines, waited_s in itertools.chain(head, batches):
            yield *_parse(lines[skipped:], layout, delimiter), waited_s
            skipped = max(skipped - len(lines), 0)

    by_axis = LossFinder(selection.fs, len(indices))
    chunks = _place(parsed(), indices, scales, axis, by_axis, selection.fs)
    fields = selection.fs, selection.lead_names, selection.unit, selection.warnings
    return Feed(*fields, chunks, problem=by_axis.rate_problem)


def _place(
    batches: Iterator[tuple[Values, np.ndarray, float]],
    indices: list[int],
    scales: np.ndarray,
    axis: Axis | None,
    by_axis: LossFinder,
    fs: float,
) -> Iterator[Chunk]:
    """Fills in lost samples, found from the rows' times or counts, or else from when they arrive."""
    by_arrival = LossFinder(fs, len(indices), STALL_S)
    arrival_s = 0.0

    def timed(chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        for chunk in chunks:
            if axis is not None and not axis.has_gone_back:
                yield chunk
                continue
            yield Chunk(chunk.samples[:, :0], chunk.fault)
            yield from by_arrival.place(chunk.samples, np.full(chunk.samples.shape[1], arrival_s))

    for values, garbled, arrival_s in batches:  # noqa: B007 (`timed` reads it)
        if garbled.any():
            yield Chunk(np.zeros((len(indices), 0)), Fault.GARBLED)
        samples = values[indices] * scales
        yield from timed(by_axis.place(*axis.stamp(samples, values)) if axis else iter([Chunk(samples)]))
    if axis:
        yield from timed(by_axis.place(*axis.flush()))
    yield from timed(by_axis.flush())
    yield from by_arrival.flush()


def _read_lines(descriptor: int) -> Iterator[Batch]:
    rest, started = b"", time.monotonic()
    while True:
        try:
            data = os.read(descriptor, _READ_BYTES)
        except OSError:  # a device that was unplugged
            data = b""
        *lines, rest = re.split(rb"[\r\n]", rest[-_READ_BYTES:] + (data or b"\n"))
        yield [decode_label(line) for line in lines if line.strip()], time.monotonic() - started
        if not data:
            return
        if len(data) < _READ_BYTES // 16:
            time.sleep(_GATHER_S)


def _columns(layout: Layout, values: Values) -> list[Column | None]:
    """None stands for a column of text, or the empty one after a trailing delimiter."""
    return [
        None
        if kind is Kind.TEXT or (kind is Kind.MISSING and not name and index == len(values) - 1)
        else Column(name, CLOCK if kind is Kind.CLOCK else unit, column)
        for index, (kind, name, unit, column) in enumerate(
            zip(layout.kinds, layout.names, layout.units, values, strict=True)
        )
    ]


def _parse(lines: Sequence[str], layout: Layout, delimiter: str) -> tuple[Values, np.ndarray]:
    """The rows' values, and which rows are garbled. No cell of such a row is trusted."""
    rows = [split_line(line, delimiter) for line in lines]
    parsed = [_parse_row(row, layout) for row in rows if not is_comment(row)]
    values = np.array([row or [math.nan] * len(layout.kinds) for row in parsed]).reshape(
        -1, len(layout.kinds)
    )
    return np.where(np.isfinite(values), values, np.nan).T, np.array([row is None for row in parsed])


def _parse_row(row: Row, layout: Layout) -> list[float] | None:
    if len(row) != len(layout.kinds):
        return None
    values = []
    for cell, kind, unit in zip(
        with_units(row, layout.unit_columns), layout.kinds, layout.units, strict=True
    ):
        if kind is Kind.TEXT:
            value: float | None = math.nan
        else:
            value = (
                parse_clock(cell) if kind is Kind.CLOCK else parse_number(cell, layout.decimal_marks, unit)
            )
        if value is None:
            return None
        values.append(value)
    return values
