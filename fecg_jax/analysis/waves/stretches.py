"""The intervals of the average beat in each five minutes, which show whether one value can stand for all."""

import numpy as np
from jaxtyping import Float

from fecg_jax.analysis.waves.edges import MEASURES, find_morphology
from fecg_jax.errors import InputError
from fecg_jax.extraction import Extraction
from fecg_jax.extraction.averaging import BEAT_TIMES_S, average_beat, sum_beats
from fecg_jax.io import Source
from fecg_jax.preparation import clean

# A row for each stretch: its start and end in seconds, the four MEASURES, and their four uncertainties.
StretchIntervals = Float[np.ndarray, "stretches 10"]

NO_STRETCHES = np.zeros((0, 2 + 2 * len(MEASURES)))

_STRETCH_S = 300  # fewer beats seldom show a T wave
_SHORTEST_S = 120
_MAX_STRETCHES = 24  # a longer recording is sampled evenly, which bounds the time taken
_PIECE_S = 60
_LEAST_BEATS = 30


def stretch_intervals(result: Extraction) -> StretchIntervals:
    """The intervals of each five minutes that a result has kept, or else those measured on its input.

    Args:
        result: What `extract` or `load` returned.

    Returns:
        A row for each stretch: its start and end in seconds; PR, QRS, QT and T/QRS; and the uncertainties of
        those four. There is no row if the recording is a single stretch, or if the input is not at hand.
    """
    if result.stretch_intervals is not None:
        return result.stretch_intervals
    source = result.recording
    if source is None or not np.isfinite(result.average_beat).any():
        return NO_STRETCHES
    length_s = source.n_samples / source.fs
    starts_s = np.arange(0, length_s - _SHORTEST_S + 1e-6, _STRETCH_S)
    if len(starts_s) < 2:
        return NO_STRETCHES
    chosen = np.unique(np.linspace(0, len(starts_s) - 1, _MAX_STRETCHES).round().astype(int))
    try:
        return np.array(
            [_measure(result, source, at, min(at + _STRETCH_S, length_s)) for at in starts_s[chosen]]
        )
    except (InputError, OSError):  # The file has gone since the extraction.
        return NO_STRETCHES


def _measure(result: Extraction, source: Source, start_s: float, end_s: float) -> list[float]:
    def between(times_s: np.ndarray, first_s: float, last_s: float) -> np.ndarray:
        return times_s[slice(*np.searchsorted(times_s, [first_s, last_s]))] - first_s

    sums = []
    for first_s in np.arange(start_s, end_s, _PIECE_S):
        last_s = min(first_s + _PIECE_S, end_s)
        fetal_s, maternal_s = (
            between(b, first_s, last_s) for b in (result.fetal_beats, result.maternal_beats)
        )
        if len(fetal_s) >= _LEAST_BEATS:
            signals = source.read(round(first_s * source.fs), round(last_s * source.fs))
            sums.append(sum_beats(clean(signals, source.fs), fetal_s, maternal_s))
    if not sums:
        return [start_s, end_s, *[np.nan] * (2 * len(MEASURES))]
    average, parts = average_beat(np.sum(sums, axis=0))
    interval_s = float(np.median(np.diff(between(result.fetal_beats, start_s, end_s))))
    found = find_morphology(average, BEAT_TIMES_S, parts, interval_s, fs=source.fs)
    return [start_s, end_s, *(getattr(found, m) for m in MEASURES), *(found.uncertainty[m] for m in MEASURES)]
