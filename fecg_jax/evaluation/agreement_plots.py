"""The two plots of a comparison, on Matplotlib axes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fecg_jax.evaluation.agreement import Agreement, bland_altman
from fecg_jax.extraction import RATE_FS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RESULT, _REFERENCE, _LOSS = "#0072b2", "#e69f00", "#dddddd"


def plot_bland_altman(agreements: Agreement | Sequence[Agreement], axes: "Axes | None" = None) -> "Axes":
    """Draws the difference of the two rates against their mean, with the bias and the limits of agreement.

    Args:
        agreements: What `compare` returned, or several of those, whose 2 s epochs are pooled.
        axes: Where to draw; by default on a new figure.

    Returns:
        The axes.
    """
    axes = axes or _new_axes(7, 4.5)
    pooled = [agreements] if isinstance(agreements, Agreement) else agreements
    epochs = np.hstack([agreement.epochs_bpm for agreement in pooled])
    bias, (lower, upper) = bland_altman(epochs)
    alpha = float(np.clip(30 / np.sqrt(epochs.size + 1), 0.1, 0.6))
    axes.plot(epochs.mean(axis=0), epochs[0] - epochs[1], ".", color=_RESULT, alpha=alpha, markeredgewidth=0)
    for name, value, style in (
        ("Upper limit", upper, "--"),
        ("Bias", bias, "-"),
        ("Lower limit", lower, "--"),
    ):
        if np.isfinite(value):
            axes.axhline(value, color="black", linestyle=style, linewidth=1, label=f"{name} {value:+.2f} bpm")
    if epochs.size:
        axes.legend(loc="best", frameon=False)
    axes.set(
        title=f"Bland-Altman plot of {epochs.shape[1]:,} epochs of 2 s",
        xlabel="Mean of the two rates (bpm)",
        ylabel="Result minus reference (bpm)",
    )
    return axes


def plot_overlay(agreement: Agreement, axes: "Axes | None" = None) -> "Axes":
    """Draws both rates over time, and shades where only the reference has one.

    Args:
        agreement: What `compare` returned.
        axes: Where to draw; by default on a new figure.

    Returns:
        The axes.
    """
    axes = axes or _new_axes(11, 3.8)
    minutes = np.arange(len(agreement.rate_bpm)) / RATE_FS / 60
    axes.plot(minutes, agreement.reference_bpm, color=_REFERENCE, linewidth=2.2, label="Reference")
    axes.plot(minutes, agreement.rate_bpm, color=_RESULT, linewidth=0.9, label="Result")
    is_lost = np.isnan(agreement.rate_bpm) & np.isfinite(agreement.reference_bpm)
    edges = np.flatnonzero(np.diff(is_lost, prepend=False, append=False)).reshape(-1, 2) / RATE_FS / 60
    if edges.size:
        spans = [(start, end - start) for start, end in edges]
        axes.broken_barh(
            spans, (0, 1), transform=axes.get_xaxis_transform(), color=_LOSS, label="Signal loss"
        )
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False)
    axes.set(xlabel="Time (min)", ylabel="Fetal heart rate (bpm)", xlim=(0, len(minutes) / RATE_FS / 60))
    if agreement.offset_s:
        axes.set_title(f"Reference shifted by {agreement.offset_s:+.2f} s", loc="left")
    return axes


def _new_axes(width: float, height: float) -> "Axes":
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained").subplots()
