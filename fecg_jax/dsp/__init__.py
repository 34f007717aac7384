"""Signal processing as pure functions along the last axis.

The filters, resampling and windows are NumPy. The STFT is JAX, in `fecg_jax.dsp.fourier`.
"""

from fecg_jax.dsp.filters import bandpass, moving_average, remove_hum
from fecg_jax.dsp.resampling import resample
from fecg_jax.dsp.windows import cut_segments, join_windows, split_windows, sum_segments

__all__ = [
    "bandpass",
    "cut_segments",
    "join_windows",
    "moving_average",
    "remove_hum",
    "resample",
    "split_windows",
    "sum_segments",
]
