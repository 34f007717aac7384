"""From a recording to fetal beats, heart rate and waveform."""

from fecg_jax.extraction.result import RATE_FS, Extraction

__all__ = ["RATE_FS", "Extraction"]
