"""A sweep's tables, in Markdown."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from fecg_jax.evaluation.statistics import Interval
from fecg_jax.sweeps.plan import Sweep
from fecg_jax.sweeps.summary import Line

_NONE = "–"
_DECIMALS = {"ssim": 3, "image_mse": 4, "correlation": 3, "r2": 3, "quality": 2, "snr_db": 2}  # otherwise 1


def format_tables(sweep: Sweep, lines: Sequence[Line]) -> str:
    """What has not been run; then scores, costs and paired tests of what has."""
    done = [line for line in lines if line.finished]
    blocks = [*_unfinished(lines), _scores(sweep, done), _costs(done), _tests(sweep, done)]
    return "\n\n".join(filter(None, blocks))


def format_means(sweep: Sweep, lines: Sequence[Line]) -> str:
    """What has not been run; then one small table, of the means alone."""
    rows = []
    for line in lines:
        means = [(line.interval(column.title), _DECIMALS.get(column.measure, 1)) for column in sweep.columns]
        if line.finished:
            rows.append(
                [line.label, *(f"{cell.mean:.{places}f}" if cell.n else _NONE for cell, places in means)]
            )
    table = _markdown(["arm", *(column.title for column in sweep.columns)], rows)
    return "\n\n".join(filter(None, [*_unfinished(lines), table]))


def _unfinished(lines: Sequence[Line]) -> list[str]:
    blocks = []
    if missing := [line.name for line in lines if not line.finished]:
        blocks.append(f"**Not run:** {', '.join(f'`{name}`' for name in missing)}.")
    if partial := [line for line in lines if 0 < len(line.finished) < line.planned]:
        counts = (f"`{line.name}` ({len(line.finished)} of {line.planned} runs)" for line in partial)
        blocks.append(f"**Run in part:** {', '.join(counts)}.")
    return blocks


def _scores(sweep: Sweep, lines: Sequence[Line]) -> str:
    rows = []
    for line in lines:
        cells = [line.label]
        for column in sweep.columns:
            spec, interval = f".{_DECIMALS.get(column.measure, 1)}f", line.interval(column.title)
            cell = f"{_interval(interval, spec)}, n={interval.n}" if interval.n else _NONE
            by_seed = [list(line.values(column.title, [seed]).values()) for seed in line.seeds]
            if len(means := [np.mean(values) for values in by_seed if values]) > 1:
                cell += f"; seeds {min(means):{spec}} to {max(means):{spec}}"
            cells.append(cell)
        rows.append([*cells, (line.arm.published if line.name == line.arm.name else "") or _NONE])
    return _markdown(["arm", *(column.title for column in sweep.columns), "published"], rows)


def _costs(lines: Sequence[Line]) -> str:
    def mean(values: Iterable[float | None], spec: str = ",.0f") -> str:
        known = [value for value in values if value is not None]
        return format(np.mean(known), spec) if known else _NONE

    rows = []
    for line in lines:
        results = [result for _, result in line.finished]
        trained = results if line.name == line.arm.name else []
        rows.append(
            [
                line.name,
                mean(result.parameters for result in trained),
                mean(result.steps for result in trained),
                mean(result.training_s for result in trained),
                mean(result.rows[line.name].speed for result in results),
            ]
        )
    return _markdown(
        ["arm", "real parameters", "steps", "training (s)", "speed (× real time, one lead)"], rows
    )


def _tests(sweep: Sweep, lines: Sequence[Line]) -> str:
    rows = []
    for line in lines:
        if other := line.reference(lines):
            cells = [f"{line.label} − {other.label}"]
            for column in sweep.columns:
                test, spec = line.compare(other, column.title), f"+.{_DECIMALS.get(column.measure, 1)}f"
                cell = f"{_interval(test.difference, spec)}, p={test.p_value:.2g}"
                cells.append(cell if test.difference.n else _NONE)
            rows.append(cells)
    return _markdown(["paired difference", *(column.title for column in sweep.columns)], rows)


def _interval(interval: Interval, spec: str) -> str:
    bounds = f" [{interval.low:{spec}}, {interval.high:{spec}}]" if interval.n > 1 else ""
    return f"{interval.mean:{spec}}{bounds}"


def _markdown(header: list[str], rows: list[list[str]]) -> str:
    """A table without the columns that hold nothing; empty if it has no rows."""
    columns = [column for column in zip(header, *rows, strict=True) if set(column[1:]) - {_NONE}]
    if not columns:
        return ""
    first, *rest = (list(map(_as_text, row)) for row in zip(*columns, strict=True))
    return "\n".join(f"| {' | '.join(row)} |" for row in (first, ["---"] * len(first), *rest))


def _as_text(cell: str) -> str:
    return re.sub(r"([|<\\])", r"\\\1", " ".join(cell.split()))
