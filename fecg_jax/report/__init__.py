"""The report page, and its figures for notebooks."""

from fecg_jax.report.figure import Figure
from fecg_jax.report.intervals import interval_figure
from fecg_jax.report.page import write_report
from fecg_jax.report.rates import heart_rate_figure
from fecg_jax.report.waveforms import average_beat_figure, ecg_figure

__all__ = [
    "Figure",
    "average_beat_figure",
    "ecg_figure",
    "heart_rate_figure",
    "interval_figure",
    "write_report",
]
