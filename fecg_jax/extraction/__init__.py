"""From a recording, or a signal that is still arriving, to fetal beats, heart rate and waveform."""

import importlib
from typing import TYPE_CHECKING, Any

from fecg_jax.extraction.result import RATE_FS, Extraction

if TYPE_CHECKING:
    from fecg_jax.detection import DetectorConfig
    from fecg_jax.extraction.files import extract
    from fecg_jax.extraction.methods import Method, fitted_on, load_method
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

# Resolved on first use, so that loading, analysing and reviewing a result do not wait for JAX.
_HOMES = {
    "DetectorConfig": "detection",
    "extract": "extraction.files",
    **dict.fromkeys(("Method", "fitted_on", "load_method"), "extraction.methods"),
    **dict.fromkeys(("Stream", "Update"), "extraction.stream"),
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"fecg_jax.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
