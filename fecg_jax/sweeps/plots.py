"""A sweep's figures."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from fecg_jax.sweeps.plan import Sweep
from fecg_jax.sweeps.summary import Line


def plot_scores(sweep: Sweep, lines: Sequence[Line]) -> Figure:
    """A panel for each column: every line's mean, with its 95% interval."""
    figure = Figure((2.5 + 2.8 * len(sweep.columns), 1 + 0.3 * len(lines)), dpi=80, layout="constrained")
    panels = figure.subplots(1, len(sweep.columns), sharey=True, squeeze=False)[0]
    for axes, column in zip(panels, sweep.columns, strict=True):
        for place, line in enumerate(lines):
            interval = line.interval(column.title)
            axes.plot([interval.low, interval.high], [place, place], color="#999999")
            axes.plot(interval.mean, place, "o", color="#0072b2")
        axes.set_title(column.title, fontsize=9, parse_math=False)
        axes.grid(alpha=0.3)
    panels[0].set_yticks(range(len(lines)), [line.label for line in lines])
    panels[0].set_ylim(len(lines) - 0.5, -0.5)
    return figure


def plot_mixtures(line: Line) -> Figure:
    """The learned weight of each activation, layer by layer: the mean over the runs, and each run."""
    figure = Figure((7, 3.2), dpi=80, layout="constrained")
    axes = figure.subplots()
    for activation in line.finished[0][1].mixtures:
        weights = np.array([result.mixtures[activation] for _, result in line.finished])
        layers = np.arange(1, weights.shape[1] + 1)
        [mean] = axes.plot(layers, weights.mean(axis=0), label=activation)
        axes.plot(layers, weights.T, ".", color=mean.get_color())
    axes.set(title=line.name, xlabel="mixture, from input to output", ylabel="learned weight", ylim=(0, 1))
    axes.locator_params(axis="x", integer=True)
    axes.legend(frameon=False)
    return figure
