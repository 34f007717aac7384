"""Estimates the constant offset between the clocks of a result and of its reference.

An offset is what must be added to the reference's times. Each estimate is None unless one offset stands out,
because the best of many poor fits would flatter the result.
"""

import numpy as np
import scipy.ndimage
import scipy.signal
from jaxtyping import Float

from fecg_jax.extraction import RATE_FS

_MIN_OVERLAP = 0.5  # of the shorter series
_MIN_TICKS, _MIN_BEATS = 60, 15  # Fewer fit anywhere.
_BIN_S = 0.004  # Beats coincide within a bin or two, which is less than most intervals differ by.
_MIN_COINCIDENT = 0.5  # of the beats in the overlap
_RIVAL_BEAT_S, _RIVAL_RATE_S = 0.1, 10.0  # An offset this far from the best is another explanation.
_MIN_CORRELATION = 0.6
_MIN_EVIDENCE, _FULL_EVIDENCE = 8.0, 13.0  # Unrelated traces often reach the first, and seldom the second.
_MARGIN = 0.6  # The best offset may leave at most this share of the misfit of its best rival.
_SMOOTHING_TICKS = 9  # A monitor averages over about two seconds.
_OUTLIER_BPM = 10.0
_TREND_TICKS = 481  # Two minutes. A slow trend fits at many offsets.


def beat_offset(
    reference_s: Float[np.ndarray, " reference"], beats_s: Float[np.ndarray, " beats"]
) -> float | None:
    """Returns the offset in seconds at which most beats coincide. Both lists must be in rising order."""
    if min(len(reference_s), len(beats_s)) < _MIN_BEATS:
        return None

    def train(times_s: np.ndarray) -> np.ndarray:
        return np.bincount(np.rint((times_s - times_s[0]) / _BIN_S).astype(int)).astype(np.float32)

    ours, theirs = train(beats_s), train(reference_s)
    counts = scipy.signal.correlate(ours, theirs, method="fft")
    counts = scipy.ndimage.convolve1d(counts, np.ones(3), mode="constant")
    best = int(counts.argmax())
    offset_s = beats_s[0] - reference_s[0] + (best - len(theirs) + 1) * _BIN_S
    shifted_s = reference_s + offset_s
    shared = min(_count_within(shifted_s, beats_s), _count_within(beats_s, shifted_s))
    rival = _best_elsewhere(counts, best, round(_RIVAL_BEAT_S / _BIN_S))
    if counts[best] < max(_MIN_COINCIDENT * shared, _MIN_BEATS / 2) or shared - counts[best] >= _MARGIN * (
        shared - rival
    ):
        return None
    after = np.searchsorted(beats_s, shifted_s - 3 * _BIN_S).clip(max=len(beats_s) - 1)
    errors_s = beats_s[after] - shifted_s
    return float(offset_s + np.median(errors_s[np.abs(errors_s) <= 3 * _BIN_S]))


def rate_offset(
    reference_bpm: Float[np.ndarray, " reference"], rate_bpm: Float[np.ndarray, " ticks"]
) -> float | None:
    """Returns the offset in seconds at which two rates at 4 Hz correlate best. NaN is left out."""
    fewest = min(np.isfinite(reference_bpm).sum(), np.isfinite(rate_bpm).sum())
    if fewest < _MIN_TICKS:
        return None
    (x, has_x), (y, has_y) = _variation(rate_bpm), _variation(reference_bpm)

    def total(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return scipy.signal.correlate(first, second, method="fft")

    overlap = np.maximum(np.rint(total(has_x, has_y)), 1)
    sum_x, sum_y = total(x, has_y), total(has_x, y)
    covariance = total(x, y) - sum_x * sum_y / overlap
    variances = (total(x**2, has_y) - sum_x**2 / overlap) * (total(has_x, y**2) - sum_y**2 / overlap)
    is_judged = (overlap >= _MIN_OVERLAP * fewest) & (variances > 1e-3)
    correlation = np.where(is_judged, covariance / np.sqrt(np.where(is_judged, variances, 1)), 0)
    best = int(correlation.argmax())
    rival = _best_elsewhere(correlation, best, round(_RIVAL_RATE_S * RATE_FS))
    # Fisher's z grows with the length of the overlap, since a short trace fits somewhere by chance.
    evidence = np.arctanh(min(correlation[best], 0.9999)) * np.sqrt(overlap[best] / RATE_FS)
    margin = _MARGIN * min(evidence / _FULL_EVIDENCE, 1)
    if correlation[best] < _MIN_CORRELATION or evidence < _MIN_EVIDENCE:
        return None
    if 1 - correlation[best] >= margin * (1 - rival):
        return None

    def misfit(lag: int) -> float:
        differences = rate_bpm - delayed(reference_bpm, lag, len(rate_bpm))
        differences = differences[np.isfinite(differences)]
        return float(np.mean(np.minimum(np.abs(differences - np.median(differences)), _OUTLIER_BPM) ** 2))

    # Smoothing has blunted the peak, so the rates themselves decide among its neighbours.
    near = (k for k in range(best - _SMOOTHING_TICKS, best + _SMOOTHING_TICKS + 1) if 0 <= k < len(is_judged))
    return min((k - len(y) + 1 for k in near if is_judged[k]), key=misfit) / RATE_FS


def delayed(rate_bpm: Float[np.ndarray, " given"], lag: int, n_ticks: int) -> Float[np.ndarray, " ticks"]:
    """Returns `n_ticks` of a rate that starts `lag` ticks late, with NaN before and after it."""
    return np.append(rate_bpm, np.nan)[(np.arange(n_ticks) - lag).clip(-1, len(rate_bpm))]


def _variation(rate_bpm: Float[np.ndarray, " ticks"]) -> tuple[np.ndarray, np.ndarray]:
    """A rate's departure from its trend, and 1 where it is known. Halved or doubled rates count little."""
    is_known = np.isfinite(rate_bpm)
    known = scipy.ndimage.median_filter(rate_bpm[is_known], _SMOOTHING_TICKS, mode="nearest")
    departure = known - scipy.ndimage.median_filter(known, min(_TREND_TICKS, len(known)), mode="reflect")
    variation = np.zeros(len(rate_bpm))
    variation[is_known] = np.tanh(departure / (2 * np.percentile(np.abs(departure), 75) + 1e-3))
    return variation, is_known.astype(float)


def _count_within(times_s: np.ndarray, others_s: np.ndarray) -> int:
    return int(np.sum((times_s > others_s[0] - _RIVAL_BEAT_S) & (times_s < others_s[-1] + _RIVAL_BEAT_S)))


def _best_elsewhere(scores: np.ndarray, best: int, reach: int) -> float:
    return max(scores[: max(best - reach, 0)].max(initial=0), scores[best + reach :].max(initial=0))
