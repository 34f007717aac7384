"""From a recording, or a signal that is still arriving, to fetal beats, heart rate and waveform."""

from fecg_jax.detection import DetectorConfig
from fecg_jax.extraction.files import extract
from fecg_jax.extraction.methods import Method, fitted_on, load_method
from fecg_jax.extraction.result import RATE_FS, Extraction
from fecg_jax.extraction.stream import Stream, Update

__all__ = [
    "RATE_FS",
    "DetectorConfig",
    "Extraction",
    "Method",
    "Stream",
    "Update",
    "extract",
    "fitted_on",
    "load_method",
]
