"""From a recording, or a signal that is still arriving, to fetal beats, heart rate and waveform."""

from fecg_jax.extraction.methods import Method, fitted_on, load_method
from fecg_jax.extraction.pipeline import extract
from fecg_jax.extraction.result import RATE_FS, Extraction
from fecg_jax.extraction.streaming.ledger import Update
from fecg_jax.extraction.streaming.stream import Stream

__all__ = ["RATE_FS", "Extraction", "Method", "Stream", "Update", "extract", "fitted_on", "load_method"]
