"""Signal processing as pure functions along the last axis.

The filters, resampling and windows are NumPy. `stft` and `istft` are JAX, and work inside `jit` and `grad`.
"""

import importlib
from typing import TYPE_CHECKING, Any

from fecg_jax.dsp.filters import bandpass, moving_average, remove_hum
from fecg_jax.dsp.resampling import resample
from fecg_jax.dsp.windows import cut_segments, join_windows, split_windows, sum_segments

if TYPE_CHECKING:
    from fecg_jax.dsp.fourier import istft, stft

__all__ = [
    "bandpass",
    "cut_segments",
    "istft",
    "join_windows",
    "moving_average",
    "remove_hum",
    "resample",
    "split_windows",
    "stft",
    "sum_segments",
]


def __getattr__(name: str) -> Any:
    """Imports the STFT on first use, so that the NumPy functions do not load JAX."""
    if name not in ("stft", "istft"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.fourier"), name)
