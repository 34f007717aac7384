"""A figure of the report: SVG for the page and for notebooks, or Matplotlib axes."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from markupsafe import Markup

from fecg_jax.errors import InputError
from fecg_jax.io.writing import whole_file
from fecg_jax.report.charts import Chart
from fecg_jax.report.rendering import render, write_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Key = tuple[tuple[str, str], ...]  # what each mark means: pairs of a text and a colour


class Figure:
    """What the `*_figure` functions return. A notebook shows it as a cell's value."""

    def __init__(self, title: str, *charts: Chart, key: Key = ()) -> None:
        self._title, self._charts, self._key = title, charts, key

    def __repr__(self) -> str:
        return f"<Figure: {self._title}>"

    def _repr_svg_(self) -> str:
        return str(render("figure.svg.j2", title=self._title, charts=self._charts, key=self._key))

    def __html__(self) -> Markup:
        """The figure within the page, whose style sheet lays it out."""
        return render("figure.html.j2", title=self._title, charts=self._charts, key=self._key)

    def plot(self, axes: "Axes | Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draws the figure with Matplotlib, to be changed or added to.

        Args:
            axes: One for each of its plots, from the top. By default a new pyplot figure is made.

        Returns:
            The axes. Their x is in seconds, or in the unit that the axis names.

        Example:
            >>> from fecg_jax import analysis, report
            >>> trace = analysis.RateTrace([140.0] * 240)
            >>> (rates,) = report.heart_rate_figure(trace).plot()
            >>> line = rates.axvline(30)
        """
        from fecg_jax.report import plotting

        return plotting.plot(self._charts, self._key, axes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the figure, whole or not at all.

        Args:
            path: The file, whose name ends in .svg, .png or .pdf.
        """
        suffix = Path(path).suffix.lower()
        if suffix == ".svg":
            write_text(path, self._repr_svg_())
        elif suffix in (".png", ".pdf"):
            from fecg_jax.report import plotting

            with whole_file(Path(path)) as stream:
                plotting.write(self._charts, self._key, stream, suffix[1:])
        else:
            raise InputError(f"End the name in .svg, .png or .pdf, unlike {path}.")
