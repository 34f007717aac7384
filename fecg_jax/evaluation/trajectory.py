"""The phase trajectory of the CBLS-CycleGAN paper: a waveform wound around the unit circle, once a beat."""

from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float

from fecg_jax.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_phase_trajectory(
    waveform: Float[np.ndarray, " samples"], beats_s: Float[np.ndarray, " beats"], fs: float
) -> "Figure":
    """Beats of one shape fall on one curve, with their R peaks above the point (1, 0)."""
    from matplotlib.figure import Figure

    if np.ndim(waveform) != 1 or len(beats_s) < 2:
        raise InputError("A phase trajectory needs one lead, of shape (samples,), and at least two beats.")
    turns = np.interp(np.arange(len(waveform)) / fs, beats_s, np.arange(len(beats_s)), np.nan, np.nan)
    figure = Figure(figsize=(5, 4.5), dpi=90, layout="constrained")
    axes = figure.add_subplot(projection="3d", xlabel="cos phase", ylabel="sin phase", zlabel="fetal ECG")
    axes.plot(np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns), waveform, color="#0072b2", lw=0.4)
    circle = np.linspace(0, 2 * np.pi, 200)
    axes.plot(np.cos(circle), np.sin(circle), 0, color="#d55e00")
    return figure
