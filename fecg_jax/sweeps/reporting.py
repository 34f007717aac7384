"""Writes a sweep's table and plots from its result files, and from nothing else."""

import io
import json
import os
from collections.abc import Collection, Sequence
from pathlib import Path

from fecg_jax.errors import InputError
from fecg_jax.places import write_whole
from fecg_jax.sweeps.plan import Sweep
from fecg_jax.sweeps.plots import plot_losses, plot_mixtures, plot_scores, plot_sizes, size_series
from fecg_jax.sweeps.summary import Line, gather
from fecg_jax.sweeps.tables import format_means, format_study, format_tables

_MEANS_VERSION = 1


def write_report(sweep: Sweep, folder: Path, outdated: Collection[str] = ()) -> str:
    """Writes table.md and the plots, and the short table on the sweep's page.

    Args:
        sweep: What to report on.
        folder: Holds its result files, and gets the report.
        outdated: The names of the runs whose results are to be marked as out of date.

    Returns:
        The text of table.md.
    """
    lines = gather(sweep, folder, outdated)
    tables = format_tables(sweep, lines)
    write_whole(folder / "table.md", f"{tables}\n".encode())

    done = [line for line in lines if line.finished]
    figures = {"scores": plot_scores(sweep, done)} if done else {}
    if mixing := [line for line in done if len(line.finished[0][1].mixtures) > 1]:
        figures["mixtures"] = plot_mixtures(mixing[0])
    if logged := [line for line in done if line.name == line.arm.name and line.finished[0][1].curves]:
        figures["losses"] = plot_losses(logged)
    if series := size_series(done):
        figures["sizes"] = plot_sizes(sweep, series)
    for name, figure in figures.items():
        figure.savefig(image := io.BytesIO(), format="png")
        write_whole(folder / f"{name}.png", image.getvalue())

    if sweep.means_file and folder == sweep.results:
        _write_means(sweep, sweep.means_file, done)
    if sweep.page and folder == sweep.results:
        place = Path(os.path.relpath(folder, sweep.page.parent)).as_posix()
        links = [f"[intervals, costs and tests]({place}/table.md)"]
        links += [f"[plot of the {name}]({place}/{name}.png)" for name in figures]
        blocks = [(format_study if sweep.detailed else format_means)(sweep, lines)]
        if sweep.detailed and done:
            name = "sizes" if series else "scores"
            blocks.append(f"![The scores of the sweep {sweep.name}]({place}/{name}.png)")
        if done:
            blocks.append(f"In full: {', '.join(links)}.")
        _replace_section(sweep.page, sweep.name, "\n\n".join(blocks))
    return tables


def _write_means(sweep: Sweep, path: Path, lines: Sequence[Line]) -> None:
    arms = {}
    for line in lines:
        intervals = {column.title: line.interval(column.title) for column in sweep.columns}
        means = {title: round(interval.mean, 2) for title, interval in intervals.items() if interval.n}
        arms[line.name] = {"model_sha256": line.finished[0][1].model_sha256, "means": means}
    write_whole(
        path, (json.dumps({"format_version": _MEANS_VERSION, "arms": arms}, indent=1) + "\n").encode()
    )


def _replace_section(page: Path, name: str, text: str) -> None:
    markers = f"<!-- sweep {name} -->", f"<!-- end of {name} -->"
    before, start, rest = page.read_text(encoding="utf-8").partition(markers[0])
    _, end, after = rest.partition(markers[1])
    if not end:
        raise InputError(f"{page} needs the lines {markers[0]} and {markers[1]}, to hold the table.")
    write_whole(page, f"{before}{start}\n\n{text}\n\n{end}{after}".encode())
