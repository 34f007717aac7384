"""The heart rate trace: its baseline, its accelerations, and its decelerations with their types."""

from fecg_jax.analysis.trace.events import Ctg, Tuning, ctg, read_trace

__all__ = ["Ctg", "Tuning", "ctg", "read_trace"]
