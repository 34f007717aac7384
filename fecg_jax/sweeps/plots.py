"""A sweep's figures."""

import copy
import json
import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from fecg_jax.sweeps.plan import Sweep
from fecg_jax.sweeps.summary import Line

# These set how long a run lasts and how often it reports, which may suit the size of its training set.
_SCHEDULE = ("seed", "steps", "max_minutes", "log_every", "validate_every", "checkpoint_every")
_STYLES = ("-", "--", ":", "-.")


def plot_scores(sweep: Sweep, lines: Sequence[Line]) -> Figure:
    """A panel for each column: every line's mean, with its 95% interval and each seed's mean."""
    figure = Figure((2.5 + 2.8 * len(sweep.columns), 1 + 0.3 * len(lines)), dpi=80, layout="constrained")
    panels = figure.subplots(1, len(sweep.columns), sharey=True, squeeze=False)[0]
    for axes, column in zip(panels, sweep.columns, strict=True):
        for place, line in enumerate(lines):
            interval = line.interval(column.title)
            axes.plot([interval.low, interval.high], [place, place], color="#999999")
            for mean in line.seed_means(column.title).values():
                axes.plot(mean, place, "|", color="#333333")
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


def plot_losses(lines: Sequence[Line]) -> Figure:
    """The training and validation losses by step: a colour for each arm, a curve for each run."""
    kinds = list(
        dict.fromkeys(kind for line in lines for _, result in line.finished for kind in result.curves)
    )
    figure = Figure((2.5 + 4 * len(kinds), max(3.2, 0.22 * len(lines))), dpi=80, layout="constrained")
    legend = {}
    for axes, kind in zip(figure.subplots(1, len(kinds), sharey=True, squeeze=False)[0], kinds, strict=True):
        for number, line in enumerate(lines):
            style = {"color": f"C{number % 10}", "linestyle": _STYLES[number // 10 % len(_STYLES)]}
            for points in (result.curves[kind] for _, result in line.finished if kind in result.curves):
                [legend[line.label]] = axes.plot(*np.transpose(points), lw=0.8, marker=".", ms=2, **style)
        axes.set(xlabel="step", ylabel=f"{kind} loss")
        axes.grid(alpha=0.3)
    figure.legend(legend.values(), legend.keys(), loc="outside right upper", frameon=False, fontsize=8)
    return figure


def size_series(lines: Sequence[Line]) -> dict[str, dict[float, Line]]:
    """Groups the lines whose trainings differ only in the size of the training set, and in their length.

    Returns:
        Each group of two or more, named by what its arms share before their last "_".
        Its lines are keyed by
        `data.simulated_recordings`, with infinity for an unlimited set.
    """
    groups: dict[str, dict[float, Line]] = {}
    for line in lines:
        if config := copy.deepcopy(line.finished[0][1].config):
            size = config["data"].pop("simulated_recordings", 0) or math.inf
            rest = {key: value for key, value in config.items() if key not in _SCHEDULE}
            key = json.dumps([rest, line.arm.alone, line.name.removeprefix(line.arm.name)], sort_keys=True)
            groups.setdefault(key, {}).setdefault(size, line)
    series: dict[str, dict[float, Line]] = {}
    for group in (group for group in groups.values() if len(group) > 1):
        first, stems = (
            next(iter(group.values())),
            {line.arm.name.rpartition("_")[0] for line in group.values()},
        )
        name = min(stems) + first.name.removeprefix(first.arm.name)
        series[name if len(stems) == 1 and all(stems) and name not in series else first.name] = dict(
            sorted(group.items())
        )
    return series


def plot_sizes(sweep: Sweep, series: Mapping[str, Mapping[float, Line]]) -> Figure:
    """Learning curves: each column's mean, and each seed's, against the size of the training set."""
    sizes = sorted({size for group in series.values() for size in group})
    figure = Figure((1.8 + 2.8 * len(sweep.columns), 3.2), dpi=100, layout="constrained")
    panels = figure.subplots(1, len(sweep.columns), squeeze=False)[0]
    for axes, column in zip(panels, sweep.columns, strict=True):
        for number, (name, group) in enumerate(series.items()):
            shift = 0.3 * (number - (len(series) - 1) / 2) / len(series)  # It keeps the seeds' dots apart.
            places = [sizes.index(size) + shift for size in group]
            [curve] = axes.plot(
                places, [line.interval(column.title).mean for line in group.values()], label=name
            )
            for place, line in zip(places, group.values(), strict=True):
                means = list(line.seed_means(column.title).values())
                axes.plot([place] * len(means), means, ".", ms=4, color=curve.get_color())
        axes.set_xticks(range(len(sizes)), ["unlimited" if size == math.inf else str(size) for size in sizes])
        axes.set_title(column.title, fontsize=9, parse_math=False)
        axes.grid(alpha=0.3)
    figure.supxlabel("simulated recordings in the training set", fontsize=10)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return figure
