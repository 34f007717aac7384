"""Writes a sweep's table and plots from its result files, and from nothing else."""

import io
import os
from pathlib import Path

from fecg_jax.errors import InputError
from fecg_jax.places import write_whole
from fecg_jax.sweeps.plan import Sweep
from fecg_jax.sweeps.plots import plot_mixtures, plot_scores
from fecg_jax.sweeps.summary import gather
from fecg_jax.sweeps.tables import format_means, format_tables


def write_report(sweep: Sweep, folder: Path) -> str:
    """Writes table.md, scores.png and mixtures.png, and the means on the sweep's page. Returns table.md."""
    lines = gather(sweep, folder)
    tables = format_tables(sweep, lines)
    write_whole(folder / "table.md", f"{tables}\n".encode())

    done = [line for line in lines if line.finished]
    figures = {"scores": plot_scores(sweep, done)} if done else {}
    if mixing := [line for line in done if len(line.finished[0][1].mixtures) > 1]:
        figures["mixtures"] = plot_mixtures(mixing[0])
    for name, figure in figures.items():
        figure.savefig(image := io.BytesIO(), format="png")
        write_whole(folder / f"{name}.png", image.getvalue())

    if sweep.page and folder == sweep.results:
        place = Path(os.path.relpath(folder, sweep.page.parent)).as_posix()
        links = [f"[intervals, costs and tests]({place}/table.md)"]
        links += [f"[plot of the {name}]({place}/{name}.png)" for name in figures]
        _replace_section(
            sweep.page, sweep.name, f"{format_means(sweep, lines)}\n\nIn full: {', '.join(links)}."
        )
    return tables


def _replace_section(page: Path, name: str, text: str) -> None:
    markers = f"<!-- sweep {name} -->", f"<!-- end of {name} -->"
    before, start, rest = page.read_text(encoding="utf-8").partition(markers[0])
    _, end, after = rest.partition(markers[1])
    if not end:
        raise InputError(f"{page} needs the lines {markers[0]} and {markers[1]}, to hold the table.")
    write_whole(page, f"{before}{start}\n\n{text}\n\n{end}{after}".encode())
