"""Non-invasive fetal ECG extraction. Research software, not a medical device."""

import importlib
from typing import TYPE_CHECKING, Any

from fecg_jax.errors import InputError

if TYPE_CHECKING:
    from fecg_jax.analysis import Findings, analyze
    from fecg_jax.evaluation.agreement import Agreement, compare
    from fecg_jax.extraction import DetectorConfig, Extraction, Stream, extract
    from fecg_jax.io import Recording, read
    from fecg_jax.results.loading import load
    from fecg_jax.simulation import simulate

__all__ = [
    "Agreement",
    "DetectorConfig",
    "Extraction",
    "Findings",
    "InputError",
    "Recording",
    "Stream",
    "analyze",
    "compare",
    "extract",
    "load",
    "read",
    "simulate",
]

# Resolved on first use, so that `fecg --help` and `fecg_jax.nn` do not load the whole package.
_HOMES = {
    "Findings": "analysis",
    "analyze": "analysis",
    "DetectorConfig": "extraction",
    "Extraction": "extraction",
    "Stream": "extraction",
    "extract": "extraction",
    "Recording": "io",
    "read": "io",
    "load": "results.loading",
    "Agreement": "evaluation.agreement",
    "compare": "evaluation.agreement",
    "simulate": "simulation",
}


def __getattr__(name: str) -> Any:
    if name == "analysis":
        return importlib.import_module(f"{__name__}.analysis")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
