"""The report page, and its figures for notebooks."""

from fecg_jax.report.figure import Figure
from fecg_jax.report.figures.intervals import interval_figure
from fecg_jax.report.figures.rates import heart_rate_figure
from fecg_jax.report.figures.waveforms import average_beat_figure, ecg_figure
from fecg_jax.report.page import write_report

__all__ = [
    "Figure",
    "average_beat_figure",
    "ecg_figure",
    "heart_rate_figure",
    "interval_figure",
    "write_report",
]
