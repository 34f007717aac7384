"""Zero-phase filters."""

import functools

import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.signal
from jaxtyping import Float

Signal = Float[np.ndarray, "*batch samples"]

_MAINS_HZ = (50.0, 60.0, 100.0, 120.0)
_MAINS_DRIFT_HZ = 0.6  # grids and recorders' clocks stay within this of the nominal frequency
_HUM_PROMINENCE = 30.0  # power of a line over the median around it; noise alone reaches about 10
_HUM_SMOOTHING_S = 0.7  # follows a drifting hum, and takes about 1 Hz out of the signal


def bandpass(x: Signal, fs: float, low_hz: float, high_hz: float) -> Signal:
    """Applies a Butterworth band-pass filter forwards and backwards, so that it shifts no phase.

    Args:
        x: Signals, with time as the last axis.
        fs: The sampling rate in Hz.
        low_hz: The cut-off of the second-order high-pass filter.
        high_hz: That of the fourth-order low-pass filter, which is left out at or above fs / 2.

    Returns:
        The filtered signals.

    Example:
        >>> float(abs(bandpass(np.ones(500), 250, 3, 90)).max().round(6))
        0.0
    """
    padding = min(x.shape[-1] - 1, round(2 * fs / low_hz))
    sections = _band_sections(fs, low_hz, high_hz)
    return scipy.signal.sosfiltfilt(sections, x, padtype="even", padlen=padding)


@functools.lru_cache(maxsize=32)
def _band_sections(fs: float, low_hz: float, high_hz: float) -> np.ndarray:
    # A gentle low edge rings less after each pulse.
    sections = [scipy.signal.butter(2, low_hz, "highpass", fs=fs, output="sos")]
    if high_hz < fs / 2:
        sections.append(scipy.signal.butter(4, high_hz, "lowpass", fs=fs, output="sos"))
    return np.concatenate(sections)


def moving_average(x: Signal, samples: float) -> Signal:
    """Averages over a centred window. The ends of the signal are mirrored.

    Args:
        x: Signals, with time as the last axis.
        samples: The window's length. It is rounded down, and then up to an odd number.

    Returns:
        The smoothed signals.
    """
    return scipy.ndimage.uniform_filter1d(x, int(samples) | 1, axis=-1, mode="reflect")


def remove_hum(x: Signal, fs: float, present: np.ndarray | None = None) -> Signal:
    """Subtracts 50 or 60 Hz hum and its second harmonic, if the spectrum shows them.

    A fixed notch rings after every sharp pulse and at both ends, so the hum is measured and taken
    away instead. Every row gets the same filter, which keeps linear mixes of rows meaningful.

    Args:
        x: Signals whose offset has been removed.
        fs: The sampling rate in Hz.
        present: False where a sample was filled in, and so holds no hum.

    Returns:
        The signals without the hum.
    """
    weight = np.ones(x.shape[-1]) if present is None else present.astype(float)
    for frequency_hz in _find_hum(x, fs):
        carrier = np.exp(2j * np.pi * frequency_hz / fs * np.arange(x.shape[-1]))
        amplitude = _taper_sum(x * weight * carrier.conj(), fs) / np.maximum(_taper_sum(weight, fs), 1e-3)
        x = x - 2 * weight * (amplitude * carrier).real
    return x


def _taper_sum(x: np.ndarray, fs: float) -> np.ndarray:
    for _ in range(2):
        x = scipy.ndimage.uniform_filter1d(x, int(_HUM_SMOOTHING_S * fs) | 1, axis=-1, mode="constant")
    return x


def _find_hum(x: Signal, fs: float) -> list[float]:
    if x.shape[-1] < fs:
        return []
    size = scipy.fft.next_fast_len(x.shape[-1], real=True)
    power = np.abs(scipy.fft.rfft(x.reshape(-1, x.shape[-1]), size)) ** 2
    frequencies = scipy.fft.rfftfreq(size, 1 / fs)
    found = []
    for nominal_hz in (f for f in _MAINS_HZ if f + 2 * _MAINS_DRIFT_HZ < fs / 2):
        distance = np.abs(frequencies - nominal_hz)
        line = distance <= _MAINS_DRIFT_HZ
        around = power[:, ~line & (distance < 5)]
        # A steady rhythm has lines of its own all along the spectrum: hum must stand above those too.
        floor = np.maximum(_HUM_PROMINENCE * np.median(around, axis=1), 2 * around.max(axis=1))
        prominence = (power[:, line] / (floor[:, None] + 1e-300)).max(axis=0)
        if prominence.max() > 1:
            found.append(float(frequencies[line][prominence.argmax()]))
    return found
