"""From a recording to fetal beats, heart rate and waveform."""

from fecg_jax.extraction.methods import Method, fitted_on, load_method
from fecg_jax.extraction.pipeline import extract
from fecg_jax.extraction.result import RATE_FS, Extraction

__all__ = ["RATE_FS", "Extraction", "Method", "extract", "fitted_on", "load_method"]
