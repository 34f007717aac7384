"""Recordings from what a program holds in memory."""

import numpy as np
import numpy.typing as npt

from fecg_jax.errors import InputError
from fecg_jax.io.recording import Recording, Source

_MAX_LEADS = 256


def as_source(recording: Source | npt.ArrayLike, fs: float | None) -> Source:
    """What `extract` was given, as a recording."""
    if not isinstance(recording, Source):
        return _from_array(recording, fs)
    if fs is not None and fs != recording.fs:
        raise InputError(
            f"The recording has its own rate, {recording.fs:g} Hz. To override it, give fs to read()."
        )
    return recording


def _from_array(array: npt.ArrayLike, fs: float | None) -> Recording:
    if isinstance(array, str) or hasattr(array, "__fspath__"):
        raise InputError("extract() takes a recording or an array. Open a file with fecg_jax.read(path).")
    if fs is None:
        raise InputError(
            "An array does not say its sampling rate. Give it in Hz, as in extract(array, fs=500)."
        )
    try:
        signals: np.ndarray = np.atleast_2d(np.ma.asarray(array))
    except ValueError as error:
        raise InputError("The leads must all have the same length.") from error
    if signals.dtype.kind not in "iuf":
        raise InputError(f"The array must hold real numbers, not {signals.dtype}.")
    if signals.ndim != 2 or not 0 < len(signals) <= _MAX_LEADS:
        raise InputError(
            f"The array has shape {signals.shape}, but (samples,) or (leads, samples) with up to "
            f"{_MAX_LEADS} leads is needed. If its leads are columns, transpose it."
        )
    names = tuple(str(k + 1) for k in range(len(signals)))
    return Recording(np.ma.filled(signals.astype(float), np.nan), fs, names)
