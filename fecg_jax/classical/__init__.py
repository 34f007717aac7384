"""Fetal ECG extraction without learning: template subtraction, SVD, EKF and ICA, and their detector."""

from fecg_jax.classical.detector import pan_tompkins
from fecg_jax.classical.fetus import fetal_beats
from fecg_jax.classical.methods import METHODS
from fecg_jax.classical.mother import maternal_beats

__all__ = ["METHODS", "fetal_beats", "maternal_beats", "pan_tompkins"]
