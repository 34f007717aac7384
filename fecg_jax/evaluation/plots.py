"""Figures for looking at failures."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fecg_jax.evaluation.measures import in_band, reference_rate
from fecg_jax.evaluation.protocol import Score
from fecg_jax.evaluation.stretches import STRETCH_S, Stretch
from fecg_jax.evaluation.summary import Summary
from fecg_jax.extraction import RATE_FS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WORST_CASES = 4
_FETAL, _MATERNAL, _TRUTH, _INPUT = "#d55e00", "#0072b2", "#000000", "#999999"  # Safe for colour blindness.


def write_plots(summaries: Sequence[Summary], folder: Path) -> None:
    """Writes each set's worst stretches under each lead rule, and each noise series' curves.

    Args:
        summaries: What `summarise` returns.
        folder: Gets the PNG files. It is made if need be.
    """
    folder.mkdir(parents=True, exist_ok=True)
    for set_name, leads in dict.fromkeys((summary.set_name, summary.leads) for summary in summaries):
        group = [summary for summary in summaries if (summary.set_name, summary.leads) == (set_name, leads)]
        scores = sorted(
            (score for summary in group for score in summary.scores),
            key=lambda score: score.worst.badness,
            reverse=True,
        )
        plot_stretches(scores[:_WORST_CASES]).savefig(folder / f"{set_name}_{leads}_worst.png")
        if group[0].noise_level is not None:
            plot_noise_series(group).savefig(folder / f"{set_name}_{leads}_curves.png")


def plot_stretches(scores: Sequence[Score]) -> "Figure":
    """A row for each score: its worst ten seconds, and the rates over the whole recording."""
    heights = [1.8 + 0.45 * len(score.worst.signals) for score in scores]
    figure = _figure(16, sum(heights) + 0.4)
    rows = figure.subplots(len(scores), 2, squeeze=False, width_ratios=(3, 1), height_ratios=heights)
    for score, (signal_axes, rate_axes) in zip(scores, rows, strict=True):
        title = score.case.label + (" [LEAKED]" if score.leaked else "")
        if "false_beats" in score.measures:
            title += f": {score.worst.n_errors} missed or false beats here"
        signal_axes.set_title(title, loc="left", parse_math=False)
        _draw_signals(signal_axes, score.worst)
        _draw_rates(rate_axes, score.worst)
    handles = [handle for axes in rows[0] for handle in axes.get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles), frameon=False)
    return figure


def plot_noise_series(summaries: Sequence[Summary]) -> "Figure":
    """F1 and SNR against the noise level, with their intervals: a line for each kind of noise."""
    figure = _figure(9, 3.6)
    levels = sorted({summary.noise_level for summary in summaries if summary.noise_level is not None})
    for axes, (measure, label) in zip(
        figure.subplots(1, 2), {"f1": "F1 (%)", "snr_db": "SNR (dB)"}.items(), strict=True
    ):
        for kind in dict.fromkeys(summary.condition for summary in summaries):
            points = [(one.noise_level, one.means[measure]) for one in summaries if one.condition == kind]
            level, mean, low, high = np.array([(x, y.mean, y.low, y.high) for x, y in points]).T
            axes.plot(level, mean, marker="o", label=kind)
            axes.fill_between(level, low, high, alpha=0.15)
        axes.set(xscale="log", xlabel="noise RMS in 3-90 Hz / fetal peak", ylabel=label)
        axes.set_xticks(levels, [f"{level:g}" for level in levels])
        axes.minorticks_off()
        axes.grid(alpha=0.3)
    figure.axes[0].legend(title="LEAKED" if any(summary.leaked for summary in summaries) else None)
    return figure


def _figure(width_in: float, height_in: float) -> "Figure":
    from matplotlib.figure import Figure

    return Figure(figsize=(width_in, height_in), dpi=90, layout="constrained")


def _draw_signals(axes: "Axes", stretch: Stretch) -> None:
    time_s = stretch.start_s + np.arange(stretch.signals.shape[1]) / stretch.fs
    signals, fetal_ecg = in_band(stretch.signals, stretch.fs), in_band(stretch.fetal_ecg, stretch.fs)
    for row, (lead, fetal) in enumerate(zip(signals, fetal_ecg, strict=True)):
        # The floor keeps a flat lead's rounding errors from being drawn at full height.
        span = max(2 * np.abs(lead).max(), 1e-6 * np.abs(np.nan_to_num(stretch.signals[row])).max()) or 1.0
        axes.plot(time_s, lead / span - row, color=_INPUT, lw=0.6, label=None if row else "input, 3-90 Hz")
        axes.plot(time_s, fetal / span - row, color=_FETAL, lw=0.6, label=None if row else "fetal ECG")
    marks = (
        (stretch.reference_beats, 0.85, "v", _TRUTH, "labelled beat"),
        (stretch.fetal_beats, 0.65, "^", _FETAL, "reported beat"),
        (stretch.maternal_beats, 0.35 - len(signals), "|", _MATERNAL, "maternal beat"),
    )
    for beats, height, marker, colour, label in marks:
        axes.plot(beats, np.full(beats.size, height), marker, color=colour, markersize=5, label=label)
    axes.set(xlim=(stretch.start_s, stretch.start_s + STRETCH_S), xlabel="s", yticks=[])


def _draw_rates(axes: "Axes", stretch: Stretch) -> None:
    time_s = np.arange(stretch.heart_rate.size) / RATE_FS
    axes.axvspan(stretch.start_s, stretch.start_s + STRETCH_S, color=_INPUT, alpha=0.2, lw=0)
    axes.plot(
        time_s,
        reference_rate(stretch.reference_beats, time_s.size),
        color=_TRUTH,
        lw=0.6,
        label="labelled rate",
    )
    axes.plot(time_s, stretch.heart_rate, color=_FETAL, lw=1.2, label="fetal rate")
    axes.plot(time_s, stretch.maternal_heart_rate, color=_MATERNAL, lw=0.8, label="maternal rate")
    # Quality takes the band under 40 bpm, where no rate is.
    axes.fill_between(
        time_s, 40 * stretch.quality, color="#009e73", alpha=0.4, lw=0, label="quality (40 = 1)"
    )
    axes.set(ylim=(0, 260), xlabel="s", ylabel="bpm")
