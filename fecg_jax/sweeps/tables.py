"""A sweep's tables, in Markdown."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from fecg_jax.evaluation.statistics import Comparison, Interval
from fecg_jax.sweeps.plan import MINUTE_S, PARAMETERS, PUBLISHED_COSTS, SIZE_MB, Column, Published, Sweep
from fecg_jax.sweeps.summary import Line

_NONE = "–"
_DECIMALS = {  # Any other measure has one.
    **dict.fromkeys(("quality", "snr_db", "scalp_snr_db"), 2),
    **dict.fromkeys(("ssim", "wide_ssim", "correlation", "r2", "scalp_r2", "scalp_mse", "scalp_mae"), 3),
    **dict.fromkeys(("image_mse", "wide_image_mse", "scalp_range_mae"), 4),
}
_COSTS = ("real parameters", "steps", "training (s)", "speed (× real time, one lead)")


def format_tables(sweep: Sweep, lines: Sequence[Line]) -> str:
    """What has not been run; then scores, costs and paired tests of what has."""
    done = [line for line in lines if line.finished]
    blocks = [*_unfinished(lines), _beside_the_paper(sweep, done), _scores(sweep, done)]
    blocks += [_costs(done), _tests(sweep, done), _software(done)]
    return "\n\n".join(filter(None, blocks))


def format_means(sweep: Sweep, lines: Sequence[Line]) -> str:
    """What has not been run; then one small table, of the means alone."""
    rows = []
    for line in lines:
        means = [(line.interval(column.title), _spec(column)) for column in sweep.columns]
        if line.finished:
            rows.append([line.label, *(f"{cell.mean:{spec}}" if cell.n else _NONE for cell, spec in means)])
    table = _markdown(["arm", *(column.title for column in sweep.columns)], rows)
    return "\n\n".join(filter(None, [*_unfinished(lines), table]))


def format_study(sweep: Sweep, lines: Sequence[Line]) -> str:
    """What has not been run; then one table of each arm's cost, its means and its paired differences."""
    done, rows = [line for line in lines if line.finished], []
    for line in done:
        other = line.reference(done)
        cells = [line.label, *_cost_cells(line), other.name if other else _NONE]
        for column in sweep.columns:
            mean = line.interval(column.title)
            cell = f"{mean.mean:{_spec(column)}}" if mean.n else _NONE
            if other and (difference := line.compare(other, column.title).difference).n:
                cell += f" ({_interval(difference, '+' + _spec(column))})"
            cells.append(cell)
        rows.append(cells)
    table = _markdown(["arm", *_COSTS, "against", *(column.title for column in sweep.columns)], rows)
    return "\n\n".join(filter(None, [*_unfinished(lines), table]))


def _unfinished(lines: Sequence[Line]) -> list[str]:
    blocks = []
    if not any(line.finished for line in lines):
        return ["**Not run.**"]
    if missing := [line.name for line in lines if not line.finished]:
        blocks.append(f"**Not run:** {', '.join(f'`{name}`' for name in missing)}.")
    if partial := [line for line in lines if 0 < len(line.finished) < line.planned]:
        counts = (f"`{line.name}` ({len(line.finished)} of {line.planned} runs)" for line in partial)
        blocks.append(f"**Run in part:** {', '.join(counts)}.")
    if any(line.outdated for line in lines):
        blocks.append("**Out of date:** the marked rows are not from the present sweep. `--list` says why.")
    return blocks


def _beside_the_paper(sweep: Sweep, lines: Sequence[Line]) -> str:
    """Each line's means, and its scores on the records that the paper lists, with the paper's in brackets."""
    quoted = {title for arm in sweep.arms for figures in arm.figures for title in figures.values}
    columns = [column for column in sweep.columns if column.title in quoted]
    titles = [column.title for column in columns] + [cost for cost in PUBLISHED_COSTS if cost in quoted]
    rows = []
    for line in lines if quoted else ():
        by_case = {"": Published({})}
        by_case |= {each.case: each for each in line.arm.figures if (each.row or line.arm.name) == line.name}
        for case, figures in by_case.items():
            ours = {} if case else _paper_costs(line)
            for column in columns:
                values = line.values(column.title)
                if chosen := [value for name, value in values.items() if case in ("", name)]:
                    ours[column.title] = f"{np.mean(chosen):{_spec(column)}}"
            theirs = {title: f" ({value:,.10g})" for title, value in figures.values.items()}
            cells = [ours.get(title, _NONE) + theirs.get(title, "") for title in titles]
            rows.append([line.label, case or "mean", *cells])
    return _markdown(["ours (published)", "record", *titles], rows)


def _paper_costs(line: Line) -> dict[str, str]:
    results = [result for _, result in line.finished]
    cells: dict[str, str] = {}
    if line.name == line.arm.name and (count := results[0].parameters):
        cells |= {PARAMETERS: f"{count:,}", SIZE_MB: f"{4 * count / 2**20:.2f}"}
    if speeds := [speed for result in results if (speed := result.rows[line.name].speed)]:
        cells[MINUTE_S] = f"{4 * 60 / np.mean(speeds):.3f}"
    return cells


def _scores(sweep: Sweep, lines: Sequence[Line]) -> str:
    rows = []
    for line in lines:
        cells = [line.label]
        for column in sweep.columns:
            spec, interval = _spec(column), line.interval(column.title)
            cell = f"{_interval(interval, spec)}, n={interval.n}" if interval.n else _NONE
            if line.is_trained and (means := line.seed_means(column.title)):
                each = ", ".join(f"{mean:{spec}}" for mean in means.values())
                cell += f"; seeds {each}" if len(means) > 1 else "; one seed"
            cells.append(cell)
        rows.append([*cells, (line.arm.published if line.name == line.arm.name else "") or _NONE])
    return _markdown(["arm", *(column.title for column in sweep.columns), "published"], rows)


def _costs(lines: Sequence[Line]) -> str:
    return _markdown(["arm", *_COSTS], [[line.name, *_cost_cells(line)] for line in lines])


def _cost_cells(line: Line) -> list[str]:
    """The medians over the runs, so that one run on a busy machine does not count."""

    def median(values: Iterable[float | None]) -> str:
        known = [value for value in values if value is not None]
        return f"{np.median(known):,.0f}" if known else _NONE

    results = [result for _, result in line.finished]
    trained = results if line.name == line.arm.name else []
    return [
        median(result.parameters for result in trained),
        median(result.steps for result in trained),
        median(result.training_s for result in trained),
        median(result.rows[line.name].speed for result in results),
    ]


def _tests(sweep: Sweep, lines: Sequence[Line]) -> str:
    rows = []
    for line in lines:
        if other := line.reference(lines):
            cells = [
                _test(line.compare(other, column.title), "+" + _spec(column)) for column in sweep.columns
            ]
            rows.append([f"{line.label} − {other.label}", *cells])
    return _markdown(["paired difference", *(column.title for column in sweep.columns)], rows)


def _test(test: Comparison, spec: str) -> str:
    if not test.difference.n:
        return _NONE
    if np.isnan(test.p_value):
        verdict = "too few seeds or cases to test"
    else:  # A few seeds say nothing about the far tail of their distribution.
        verdict = "p<0.001" if test.p_value < 0.001 else f"p={test.p_value:.2g}"
    return f"{_interval(test.difference, spec)}, {verdict}"


def _software(lines: Sequence[Line]) -> str:
    known = {
        tuple(result.software.items()) for line in lines for _, result in line.finished if result.software
    }
    names = [", ".join(f"{what} {value}" for what, value in software) for software in sorted(known)]
    return f"Scored with fecg_jax {'; '.join(names)}." if names else ""


def _spec(column: Column) -> str:
    return f".{_DECIMALS.get(column.measure, 1)}f"


def _interval(interval: Interval, spec: str) -> str:
    bounds = f" [{interval.low:{spec}}, {interval.high:{spec}}]" if np.isfinite(interval.low) else ""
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
