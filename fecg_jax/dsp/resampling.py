"""Resampling between any two rates."""

import math
from fractions import Fraction

import numpy as np
import scipy.ndimage
import scipy.signal

from fecg_jax.dsp.filters import Signal

_MAX_DENOMINATOR = 2048  # the polyphase filter has 20 taps for each unit of the larger term
_WINDOW = ("kaiser", 8.0)  # 80 dB; SciPy's default lets a large offset through as a tone


def resample(x: Signal, fs_in: float, fs_out: float) -> Signal:
    """Resamples between any two rates, with an anti-aliasing filter.

    Args:
        x: Signals, with time as the last axis.
        fs_in: Their sampling rate in Hz.
        fs_out: The new rate.

    Returns:
        ceil(samples · fs_out / fs_in) samples, of which number k lies at exactly k / fs_out seconds.

    Example:
        >>> resample(np.zeros((2, 1000)), 1000, 250).shape
        (2, 250)
    """
    if fs_in == fs_out:
        return x
    length = math.ceil(round(x.shape[-1] * fs_out / fs_in, 6))
    ratio = Fraction(fs_out / fs_in).limit_denominator(_MAX_DENOMINATOR)
    if math.isclose(ratio, fs_out / fs_in, rel_tol=1e-10):
        return _polyphase(x, ratio)[..., :length]
    # A nearby fraction alone would let time drift, so a spline finishes the job on a finer grid.
    fine = _polyphase(_polyphase(x, ratio), Fraction(4))
    positions = np.arange(length) * 4 * float(ratio) * fs_in / fs_out
    rows = [
        scipy.ndimage.map_coordinates(row, [positions], mode="nearest")
        for row in fine.reshape(-1, fine.shape[-1])
    ]
    return np.reshape(rows, (*x.shape[:-1], length))


def _polyphase(x: Signal, ratio: Fraction) -> Signal:
    return scipy.signal.resample_poly(
        x, ratio.numerator, ratio.denominator, axis=-1, window=_WINDOW, padtype="edge"
    )
