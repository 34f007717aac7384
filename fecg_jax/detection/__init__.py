"""Finds the maternal and fetal QRS complexes in a window. `detect.py` calls the stages in order."""

from fecg_jax.detection.config import DetectorConfig

__all__ = ["DetectorConfig"]
