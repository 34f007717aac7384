"""How close a heart rate and a waveform are to the truth."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from fecg_jax import dsp
from fecg_jax.evaluation.beats import match_beats, percent
from fecg_jax.extraction import RATE_FS

BAND_HZ = (3.0, 90.0)  # Holds the fetal QRS complex, and leaves out baseline wander.
_EPOCH_TICKS = round(2.0 * RATE_FS)  # Fetal monitors are compared in 2 s epochs,
_AGREEMENT = 0.1  # and agree when within 10% of the reference.
_WRONG = 0.2  # A shown rate this far from the true interval's is wrong.
_NEAR_BEAT_S = 0.03  # At a tick this near a beat, either of its intervals is right.
_SAME_HEART = 0.03  # Twins' rates lie closer than `_WRONG`.
_RANGE_WINDOW_S = 1.024  # The RoI paper scales 512 samples at 500 Hz by their range.
LONGEST_INTERVAL_S = 2.0  # A longer one is a hole in the labels, not a rate under 30 bpm.


def in_band(signals: Float[np.ndarray, "*leads samples"], fs: float) -> Float[np.ndarray, "*leads samples"]:
    """The part of the signals that waveforms are scored in. A missing sample counts as zero."""
    return dsp.bandpass(np.nan_to_num(np.asarray(signals, float)), fs, *BAND_HZ)


def reference_rate(beats: Float[np.ndarray, " beats"], n_ticks: int) -> Float[np.ndarray, " ticks"]:
    """The bpm of the labelled interval that holds each 4 Hz tick; NaN where there is none."""
    intervals_s = np.diff(beats, prepend=-np.inf, append=np.inf)
    interval_s = intervals_s[np.searchsorted(beats, np.arange(n_ticks) / RATE_FS, side="right")]
    return np.where(interval_s <= LONGEST_INTERVAL_S, 60 / interval_s, np.nan)


def rate_measures(
    beats: Float[np.ndarray, " beats"], rate_bpm: Float[np.ndarray, " ticks"]
) -> dict[str, float]:
    """Compares a heart rate with that of labelled beats.

    Args:
        beats: The labelled beats, in seconds.
        rate_bpm: The reported rate at 4 Hz, with NaN where none is shown.

    Returns:
        `ppa`, the percentage of 2 s epochs within 10% of the truth, and `rate_rmse_bpm`.
    """
    return trace_measures(reference_rate(beats, rate_bpm.size), rate_bpm)


def trace_measures(
    reference_bpm: Float[np.ndarray, " ticks"], rate_bpm: Float[np.ndarray, " ticks"]
) -> dict[str, float]:
    """Positive percent agreement, in which no output is a miss, and the RMS error of what was shown."""
    reference = epoch_means(reference_bpm)
    labelled = ~np.isnan(reference)
    error_bpm = (epoch_means(rate_bpm) - reference)[labelled]
    shown = error_bpm[~np.isnan(error_bpm)]
    return {
        "ppa": percent(np.sum(np.abs(error_bpm) <= _AGREEMENT * reference[labelled]), error_bpm.size),
        "rate_rmse_bpm": float(np.sqrt(np.mean(shown**2))) if shown.size else np.nan,
    }


def wrong_rate_measures(
    beats: Float[np.ndarray, " beats"], rate_bpm: Float[np.ndarray, " ticks"]
) -> dict[str, float]:
    """The shares of the labelled ticks that show a rate more than 20% off, and that show one within it."""
    reference = reference_rate(beats, rate_bpm.size)
    ticks_s = np.arange(rate_bpm.size) / RATE_FS
    clear = np.searchsorted(beats, ticks_s - _NEAR_BEAT_S) == np.searchsorted(beats, ticks_s + _NEAR_BEAT_S)
    error = np.abs(rate_bpm / reference - 1)[clear & ~np.isnan(reference)]
    return {
        "wrong_rate": percent(np.sum(error > _WRONG), error.size),
        "right_rate": percent(np.sum(error <= _WRONG), error.size),
    }


def stray_rate(twins: Sequence[Float[np.ndarray, " beats"]], rate_bpm: Float[np.ndarray, " ticks"]) -> float:
    """The share of ticks that show a rate other than that of the twin which it follows most."""
    errors = [np.abs(rate_bpm / reference_rate(beats, rate_bpm.size) - 1) for beats in twins]
    return percent(min(np.sum(error > _SAME_HEART) for error in errors), rate_bpm.size)


def interval_error_ms(
    reference: Float[np.ndarray, " reference"], reported: Float[np.ndarray, " reported"]
) -> float:
    """The RMS error of the beat-to-beat intervals both of whose beats were found."""
    match = match_beats(reference, reported)
    errors = np.full(reference.size, np.nan)
    errors[match.found] = reported[match.right] - reference[match.found]
    changes = np.diff(errors)[~np.isnan(np.diff(errors))]
    return float(1000 * np.sqrt(np.mean(changes**2))) if changes.size else np.nan


def waveform_measures(
    truth: Float[np.ndarray, "leads samples"], estimate: Float[np.ndarray, "leads samples"], fs: float
) -> dict[str, float]:
    """SNR, PRD, Pearson correlation, MSE, MAE and R² in 3-90 Hz, each the mean over the leads.

    The estimate is neither rescaled nor shifted: a wrong size or sign is an error.

    Args:
        truth: The true fetal ECG of each lead.
        estimate: The extracted one.
        fs: The sampling rate of both, in Hz.

    Returns:
        `snr_db`, `prd`, `correlation`, `mse`, `mae` and `r2`.

    Example:
        >>> truth = np.sin(np.arange(2500) / 2)[None]
        >>> round(waveform_measures(truth, 0.9 * truth, 250)["snr_db"])
        20
    """
    truth, estimate = in_band(truth, fs), in_band(estimate, fs)
    error = estimate - truth
    mse = np.mean(error**2, axis=-1)
    covariance = np.mean(truth * estimate, axis=-1) - truth.mean(axis=-1) * estimate.mean(axis=-1)
    spread = truth.std(axis=-1) * estimate.std(axis=-1)
    # The floor keeps a perfect estimate's SNR finite, so that means and intervals exist.
    error_share = np.maximum(mse / np.mean(truth**2, axis=-1), np.finfo(float).eps)
    by_lead = {
        "snr_db": -10 * np.log10(error_share),
        "prd": 100 * np.sqrt(error_share),
        "correlation": np.divide(covariance, spread, out=np.zeros_like(spread), where=spread > 0),
        "mse": mse,
        "mae": np.mean(np.abs(error), axis=-1),
        "r2": 1 - mse / truth.var(axis=-1),
    }
    return {name: float(np.mean(values)) for name, values in by_lead.items()}


def scalp_measures(
    scalp: Float[np.ndarray, " samples"], estimate: Float[np.ndarray, "leads samples"], fs: float
) -> dict[str, float]:
    """Compares a waveform with a scalp lead in 3-90 Hz, as the published networks are scored.

    A scalp lead is another projection of the heart, with a size and a sign of its own. So it is z-scored, and
    each lead's waveform is fitted to it by least squares. Even a perfect abdominal waveform has an error.

    Args:
        scalp: The direct fetal lead.
        estimate: The fetal ECG found in each abdominal lead.
        fs: The sampling rate of both, in Hz.

    Returns:
        The means over the leads of `scalp_mse`, `scalp_mae`, `scalp_r2` and `scalp_snr_db`; and of
        `scalp_range_mae`, the RoI paper's error, for which each second of both is scaled to 0..1. They are
        NaN if the scalp lead is flat.

    Example:
        >>> scalp = np.sin(np.arange(2500) / 2)
        >>> round(scalp_measures(scalp, -40 * scalp[None], 250)["scalp_r2"], 3)
        1.0
    """
    truth, estimate = in_band(scalp, fs), in_band(estimate, fs)
    spread = truth.std() if np.ptp(np.nan_to_num(scalp)) else np.nan
    truth, estimate = (truth - truth.mean()) / spread, estimate - estimate.mean(axis=1, keepdims=True)
    estimate *= (estimate @ truth / np.maximum(np.sum(estimate**2, axis=1), np.finfo(float).tiny))[:, None]
    mse = np.maximum(np.mean((estimate - truth) ** 2, axis=1), np.finfo(float).eps)
    size = min(round(_RANGE_WINDOW_S * fs), truth.size)

    def to_unit_range(x: np.ndarray) -> np.ndarray:
        windows = x[..., : truth.size // size * size].reshape(*x.shape[:-1], -1, size)
        windows = windows - windows.min(axis=-1, keepdims=True)
        return windows / np.maximum(windows.max(axis=-1, keepdims=True), 1e-12)

    by_lead = {
        "scalp_mse": mse,
        "scalp_mae": np.abs(estimate - truth),
        "scalp_r2": 1 - mse,
        "scalp_snr_db": -10 * np.log10(mse),
        "scalp_range_mae": np.abs(to_unit_range(estimate) - to_unit_range(truth)),
    }
    return {name: float(np.mean(values)) for name, values in by_lead.items()}


def epoch_means(rate_bpm: Float[np.ndarray, " ticks"]) -> Float[np.ndarray, " epochs"]:
    """The mean of each whole epoch; NaN unless at least half of it has a rate."""
    epochs = rate_bpm[: rate_bpm.size // _EPOCH_TICKS * _EPOCH_TICKS].reshape(-1, _EPOCH_TICKS)
    shown = np.sum(~np.isnan(epochs), axis=1)
    return np.nansum(epochs, axis=1) / np.where(2 * shown >= _EPOCH_TICKS, shown, np.nan)
