"""Checks on the beats, rates and stretches that a user gives as the truth."""

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from fecg_jax.errors import InputError
from fecg_jax.extraction import RATE_FS

_POSSIBLE_INTERVAL_S = (0.15, 25.0)  # as a median; beats in samples or milliseconds lie further apart
_POSSIBLE_BPM = (20.0, 400.0)
_FEWEST_TO_JUDGE = 10  # values; fewer may be a few beats marked here and there


def checked_beats(values: ArrayLike, name: str) -> Float[np.ndarray, " beats"]:
    """Returns beat times in rising order and each once, or raises an `InputError` that uses this name."""
    given = _row(values, name)
    if _looks_like_rate(given):
        raise InputError(f"{name} looks like a heart rate trace, and not like the times of beats in seconds.")
    if not np.isfinite(given).all():
        raise InputError(f"{name} must be the times of beats in seconds, without NaN.")
    beats_s = np.unique(given)
    if len(beats_s) >= _FEWEST_TO_JUDGE:
        usual_s = np.median(np.diff(beats_s))
        if usual_s == 1 / RATE_FS and not (beats_s * RATE_FS % 1).any():
            raise InputError(
                f"{name} holds the 4 Hz times of a heart rate trace, and not the times of beats."
            )
        if not _POSSIBLE_INTERVAL_S[0] <= usual_s <= _POSSIBLE_INTERVAL_S[1]:
            raise InputError(
                f"{name} must be the times of beats in seconds, but they lie {usual_s:.3g} apart. "
                "Are they samples, milliseconds, intervals or rates?"
            )
    return beats_s


def checked_rate_trace(values: ArrayLike, name: str) -> Float[np.ndarray, " ticks"]:
    """Returns a rate in bpm with NaN where it is lost, which monitors mark with 0."""
    rate_bpm = _row(values, name)
    rate_bpm = np.where(np.isfinite(rate_bpm) & (rate_bpm > 0), rate_bpm, np.nan)
    known = rate_bpm[np.isfinite(rate_bpm)]
    if not known.size:
        raise InputError(f"{name} holds no heart rate: all of it is lost.")
    is_rising = len(known) >= _FEWEST_TO_JUDGE and (np.diff(known) > 0).all() and known[-1] > 4 * known[0]
    if is_rising or not _POSSIBLE_BPM[0] <= np.median(known) <= _POSSIBLE_BPM[1]:
        raise InputError(f"{name} must be a heart rate in bpm at 4 Hz. Are these the times of beats?")
    return rate_bpm


def checked_spans(values: ArrayLike, name: str) -> Float[np.ndarray, "spans 2"]:
    """Returns stretches as rows of a start and an end. A single pair may stand by itself."""
    problem = f"{name} must be pairs of a start and a later end in seconds, such as [(10, 12.5)]."
    try:
        spans = np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(problem) from error
    if spans.size and (spans.ndim > 2 or spans.shape[-1:] != (2,) or not (np.diff(spans) > 0).all()):
        raise InputError(problem)
    return spans.reshape(-1, 2)


def _row(values: ArrayLike, name: str) -> Float[np.ndarray, " values"]:
    try:
        row: np.ndarray = np.ma.filled(np.ma.asarray(values, float), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a row of numbers: {error}") from error
    if row.ndim != 1:
        raise InputError(f"{name} must be a row of numbers, not an array of shape {row.shape}.")
    return row


def _looks_like_rate(values: Float[np.ndarray, " values"]) -> bool:
    """Rates go up and down, and too many of them share a narrow range for them to be beats out of order."""
    known = values[np.isfinite(values) & (values > 0)]
    return bool(
        len(known) >= _FEWEST_TO_JUDGE
        and np.median(known) >= _POSSIBLE_BPM[0]
        and np.mean(np.diff(known) <= 0) > 0.25
        and np.ptp(np.percentile(known, [25, 75])) < _POSSIBLE_INTERVAL_S[0] * len(known) / 2
    )
