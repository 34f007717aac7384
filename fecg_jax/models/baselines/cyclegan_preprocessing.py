"""What CBLS-CycleGAN does to leads before its generator sees them."""

import numpy as np
import scipy.ndimage
import scipy.signal

from fecg_jax.preparation.cleaning import FS, Leads
from fecg_jax.preparation.spatial import Weights

_BASELINE_HZ = 5.0
_NOTCH_WIDTH_HZ = 1.0
_MEDIAN_S = 0.06
# The paper gives none of the values below.
_HUM_PROMINENCE = 4.0  # the peak of the power density over its mean within 10 Hz
_IMPULSE_HEIGHT = 4.0  # over the height of a usual QRS
_BEAT_S = 1.5  # holds a maternal beat

EXACT_ZCA = 1e-6  # a floor that only keeps duplicated leads from being divided by zero


def preprocess(leads: Leads, floor: float = EXACT_ZCA) -> tuple[Leads, Weights]:
    """The four stages in order, and the whitening matrix."""
    leads = remove_impulses(remove_mains(remove_baseline(leads)))
    leads = leads - leads.mean(axis=1, keepdims=True)
    matrix = zca(leads, floor)
    return matrix @ leads, matrix


def remove_baseline(leads: Leads) -> Leads:
    """Subtracts a first-order low-pass at 5 Hz, run forwards and backwards."""
    return leads - scipy.signal.filtfilt(*scipy.signal.butter(1, _BASELINE_HZ, fs=FS), leads)


def remove_mains(leads: Leads) -> Leads:
    """Notches 50 or 60 Hz and its harmonics, if the spectrum has a peak there."""
    frequencies, density = scipy.signal.welch(leads, FS, nperseg=min(round(2 * FS), leads.shape[1]))

    def prominence(mains_hz: float) -> float:
        distance = np.abs(frequencies - mains_hz)
        around = density[:, (distance > _NOTCH_WIDTH_HZ) & (distance < 10)].mean(axis=1)
        return float(np.max(density[:, distance <= _NOTCH_WIDTH_HZ].max(axis=1) / (around + 1e-300)))

    mains_hz = max((50.0, 60.0), key=prominence)
    if prominence(mains_hz) > _HUM_PROMINENCE:
        for line_hz in np.arange(mains_hz, FS / 2, mains_hz):
            leads = scipy.signal.filtfilt(
                *scipy.signal.iirnotch(line_hz, line_hz / _NOTCH_WIDTH_HZ, FS), leads
            )
    return leads


def remove_impulses(leads: Leads) -> Leads:
    """Where a lead leaves its moving median by far more than its beats do, puts the median in its place."""
    medians = np.array([scipy.ndimage.median_filter(lead, round(_MEDIAN_S * FS) | 1) for lead in leads])
    excess = np.abs(leads - medians)
    peaks = np.maximum.reduceat(excess, np.arange(0, leads.shape[1], round(_BEAT_S * FS)), axis=1)
    # Gaps must not count, or a lead that is mostly missing would lose its beats.
    usual = np.ma.median(np.ma.masked_less(peaks, 0.01 * peaks.mean(axis=1, keepdims=True)), axis=1)
    return np.where(excess > _IMPULSE_HEIGHT * np.asarray(usual)[:, None], medians, leads)


def zca(leads: Leads, floor: float) -> Weights:
    """V·D^(−1/2)·Vᵀ: the whitening that leaves each lead most like itself.

    A variance under the share `floor` of the largest counts as that much, so its noise is raised less.
    """
    variances, axes = np.linalg.eigh(leads @ leads.T / leads.shape[1])
    return axes / np.sqrt(np.maximum(variances, max(floor, EXACT_ZCA) * variances[-1]) + 1e-30) @ axes.T
