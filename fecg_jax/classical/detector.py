"""The QRS detector of Pan and Tompkins (1985), for whole signals and for hearts of two sizes."""

import dataclasses
import math
import statistics

import numpy as np
import scipy.signal
from jaxtyping import Float

from fecg_jax import dsp
from fecg_jax.errors import InputError

Times = Float[np.ndarray, " beats"]
Trace = Float[np.ndarray, " samples"]

_THRESHOLD = 0.35  # of the way from the noise peaks' level to the beats'
_MEMORY = 8  # peaks over which the levels and the usual interval are taken
_OVERDUE = 1.66  # times the usual interval: search back at half the threshold
_EARLY = 0.7  # times the usual interval: a peak this soon may be a T wave or noise


@dataclasses.dataclass(frozen=True)
class Scale:
    """The detector's constants for one size of heart.

    Attributes:
        band_hz: Where its QRS stands out best.
        qrs_s: The window of integration, about as long as its QRS.
        refractory_s: The shortest interval.
        slowest_s: A time that nearly always holds a beat.
    """

    band_hz: tuple[float, float]
    qrs_s: float
    refractory_s: float
    slowest_s: float


FETAL = Scale((15.0, 45.0), 0.04, 0.2, 1.0)
ADULT = Scale((5.0, 18.0), 0.1, 0.28, 1.5)


def pan_tompkins(waveform: Trace, fs: float, scale: Scale = FETAL) -> Times:
    """Detects QRS complexes by the rules of Pan and Tompkins.

    Args:
        waveform: One lead. Unit and polarity do not matter, and missing samples count as zero.
        fs: Its sampling rate in Hz.
        scale: The constants for a fetal heart or an adult one.

    Returns:
        The times of the beats in seconds.

    Raises:
        InputError: The waveform is not one lead, or its rate is too low to hold the QRS.

    Example:
        >>> spikes = np.zeros(750)
        >>> spikes[100::125] = 1
        >>> pan_tompkins(spikes, 250).round(1).tolist()
        [0.4, 0.9, 1.4, 1.9, 2.4, 2.9]
    """
    waveform = np.asarray(waveform, float)
    if waveform.ndim != 1:
        raise InputError(f"The detector takes one lead, of shape (samples,), not {waveform.shape}.")
    if not 2 * scale.band_hz[1] < fs < math.inf:
        raise InputError(f"The detector needs a sampling rate above {2 * scale.band_hz[1]:g} Hz, not {fs:g}.")
    return pick_beats(qrs_strength(waveform, fs, scale), fs, scale) if waveform.size else np.zeros(0)


def qrs_strength(waveform: Trace, fs: float, scale: Scale) -> Trace:
    """The detector's filters: the RMS of the band-passed slope over the length of a QRS."""
    if len(waveform) < scale.refractory_s * fs:
        return np.zeros(len(waveform))
    waveform = np.where(np.isfinite(waveform), waveform, 0)
    slope = np.gradient(dsp.bandpass(waveform, fs, *scale.band_hz))
    # The second, shorter average rounds the integral's flat top, so that its peak is the QRS's centre.
    energy = dsp.moving_average(dsp.moving_average(slope**2, scale.qrs_s * fs), scale.qrs_s * fs / 2)
    rounding = 1e-9 * np.abs(waveform).max()
    return np.sqrt(np.where(energy > rounding**2, energy, 0))


def pick_beats(strength: Trace, fs: float, scale: Scale) -> Times:
    """The detector's decision rules, for any trace that peaks at each beat."""
    times_s, heights = find_peaks(strength, fs, scale.refractory_s)
    if not len(times_s):
        return times_s
    cells = np.flatnonzero(np.diff(times_s // scale.slowest_s, prepend=-1))
    level = float(np.median(np.maximum.reduceat(heights, cells)[:_MEMORY]))
    return times_s[_decide(times_s.tolist(), heights.tolist(), level, scale)]


def find_peaks(strength: Trace, fs: float, spacing_s: float) -> tuple[Times, Float[np.ndarray, " beats"]]:
    """The time of each peak, to a fraction of a sample, and its height. A filter's last ripples are none."""
    floor = max(1e-4 * strength.max(), np.finfo(float).tiny)
    peaks = scipy.signal.find_peaks(strength, height=floor, distance=spacing_s * fs)[0]
    left, top, right = (strength[peaks + k] for k in (-1, 0, 1))
    return (peaks + 0.5 * (right - left) / np.maximum(2 * top - left - right, 1e-12 * top)) / fs, top


def _decide(times_s: list[float], heights: list[float], level: float, scale: Scale) -> list[int]:
    """Which peaks are beats. The levels are medians, so that one artefact does not deafen the detector."""
    signal, noise, intervals = [level] * _MEMORY, [level / 4] * _MEMORY, [scale.slowest_s / 2]
    beats: list[int] = []

    def accept(peak: int) -> None:
        if beats:
            intervals.append(min(times_s[peak] - times_s[beats[-1]], 2 * scale.slowest_s))
        beats.append(peak)
        signal.append(heights[peak])

    for peak, (time_s, height) in enumerate(zip(times_s, heights, strict=True)):
        high, low, usual_s = (statistics.median(past[-_MEMORY:]) for past in (signal, noise, intervals))
        low = min(low, high / 2)  # beats that were passed over have counted as noise
        threshold = low + _THRESHOLD * (high - low)
        last, last_s = (beats[-1], times_s[beats[-1]]) if beats else (-1, 0.0)
        if time_s - last_s > _OVERDUE * usual_s and peak > last + 1:
            missed = max(range(max(last + 1, peak - _MEMORY), peak), key=heights.__getitem__)
            if heights[missed] > threshold / 2 and times_s[missed] - last_s > _EARLY * usual_s:
                accept(missed)
                last_s = times_s[missed]
            elif time_s - last_s > 2 * scale.slowest_s:
                signal.append(heights[missed])  # the beats may have shrunk
        if beats and time_s - last_s < _EARLY * usual_s:
            threshold = max(threshold, 0.7 * high)
        if height > threshold:
            accept(peak)
        else:
            noise.append(height)
    return beats
