"""From leads as recorded to leads at the working rate and band."""

import dataclasses

import numpy as np
import scipy.interpolate
import scipy.ndimage
from jaxtyping import Bool, Float

from fecg_jax import dsp
from fecg_jax.preparation.gain import find_gain

Leads = Float[np.ndarray, "leads samples"]

FS = 250.0  # Every method works at this rate, in Hz.
BAND_HZ = (3.0, 90.0)  # This band holds the fetal QRS, and little baseline wander.
_WIDE_LOW_HZ = 0.7  # This is below the slowest FHR, so the P and T waves keep their shape.

_FLAT_S = 0.4  # An attached electrode never repeats one value for this long.
_SHORT_GAP_S = 0.03  # A hole shorter than a fetal QRS is bridged by a spline, and is no gap.
_BEAT_S = 1.5  # Any stretch of this length holds a maternal beat.
_JOLT_HEIGHT = 6.0  # A motion artefact is so many usual maternal peaks high, which no ectopic beat reaches.
_JOLT_S = 0.6  # This much is removed around it, which includes the filters' ringing.
_MAX_JOLT_SHARE = 0.1  # If more of a lead is that high, it may be the signal of an electrode just attached.
_SPIKE_ISOLATION = 4.0  # A spike is so many times the steps beside it. The narrowest QRS at 200 Hz has 2.


@dataclasses.dataclass(frozen=True, eq=False)
class Cleaned:
    """Leads at `FS`.

    Attributes:
        leads: In `BAND_HZ`, divided by `gain`, and zero in gaps.
        wide: From 0.7 Hz up, likewise.
        gain: Each lead's level, steps included: `leads * gain` is in the input's unit.
        present: False in gaps, where a lead was missing, flat, railed or jolted.
    """

    leads: Leads
    wide: Leads
    gain: Leads
    present: Bool[np.ndarray, "leads samples"]


def clean(signals: Leads, fs: float) -> Cleaned:
    """Repairs gaps, spikes and jolts, resamples, and removes hum, wander and steps of gain.

    Args:
        signals: Leads as recorded, with NaN where a sample is missing.
        fs: Their sampling rate in Hz.

    Returns:
        The leads at `FS`, with their gains and their gaps.
    """
    cleaned = _clean(signals, fs)
    jolts = np.array([_find_jolts(lead) for lead in cleaned.leads])
    if not jolts.any():
        return cleaned
    # A jolt has hidden the hum and set the filters ringing, so all is done again without it.
    nearest = np.minimum(np.arange(signals.shape[1]) * FS / fs, jolts.shape[1] - 1).astype(int)
    return _clean(np.where(jolts[:, nearest], np.nan, signals), fs)


def _clean(signals: Leads, fs: float) -> Cleaned:
    repaired, recorded = zip(*(_repair(lead, fs) for lead in signals), strict=True)
    resampled = dsp.resample(np.array(repaired), fs, FS)
    nearest = np.minimum(np.rint(np.arange(resampled.shape[1]) * fs / FS).astype(int), signals.shape[1] - 1)
    present = np.array(recorded)[:, nearest]
    wide = dsp.remove_hum(dsp.bandpass(resampled, FS, _WIDE_LOW_HZ, FS), FS, present)
    leads = to_band(wide) * present
    gain = find_gain(leads, present, FS)
    return Cleaned(leads / gain, wide * present / gain, gain, present)


def to_band(x: Float[np.ndarray, "*batch samples"]) -> Float[np.ndarray, "*batch samples"]:
    """Filters signals to `BAND_HZ`.

    Args:
        x: Signals at `FS`.

    Returns:
        The filtered signals, with no delay.
    """
    return dsp.bandpass(x, FS, *BAND_HZ)


def _repair(lead: np.ndarray, fs: float) -> tuple[np.ndarray, np.ndarray]:
    """The lead without offset, spikes and holes, and which of its samples can be trusted."""
    lead = np.where(np.isfinite(lead), lead, np.nan).astype(float)
    flat = _in_long_run(np.append(False, lead[1:] == lead[:-1]), _FLAT_S * fs)
    missing = np.isnan(lead) | flat | np.append(flat[1:], False)
    gap = _in_long_run(missing, _SHORT_GAP_S * fs)
    if (~missing).sum() < 4:
        return np.zeros_like(lead), np.zeros_like(gap)
    lead -= np.mean(lead[~missing])
    lead[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), lead[~missing])
    holes = (missing | _find_spikes(lead)) & ~gap
    holes[:2] = holes[-2:] = False
    if holes.any():
        near = np.flatnonzero((np.convolve(holes, np.ones(5), "same") > 0) & ~holes)
        lead[holes] = scipy.interpolate.CubicSpline(near, lead[near])(np.flatnonzero(holes))
    return lead, ~gap


def _find_jolts(lead: np.ndarray) -> np.ndarray:
    """Brief artefacts far above any heartbeat. Left in, they would spoil the templates of a whole piece."""
    peaks = scipy.ndimage.maximum_filter1d(np.abs(lead), round(_BEAT_S * FS))
    if not peaks.any():
        return np.zeros(len(lead), bool)
    tall = np.abs(lead) > _JOLT_HEIGHT * np.median(peaks[peaks > 0])
    jolts = scipy.ndimage.maximum_filter1d(tall, round(_JOLT_S * FS))
    return jolts & (jolts.mean() < _MAX_JOLT_SHARE)


def _find_spikes(lead: np.ndarray) -> np.ndarray:
    step = np.abs(np.diff(lead))
    height = np.minimum(step[1:-2], step[2:-1])
    spikes = np.zeros(len(lead), bool)
    # Noise has isolated samples of its own, which must stay: only those far above it count.
    tall = np.flatnonzero(height > 8 * step.mean())
    beside = np.maximum.reduce([step[tall], step[tall + 3], np.abs(lead[tall + 3] - lead[tall + 1])])
    isolated = height[tall] > _SPIKE_ISOLATION * beside
    spikes[tall[isolated] + 2] = True
    return spikes


def _in_long_run(mask: np.ndarray, samples: float) -> np.ndarray:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    long = np.zeros(len(mask), bool)
    for start, stop in edges[edges[:, 1] - edges[:, 0] > samples]:
        long[start:stop] = True
    return long
