"""Uterine activity from the electrohysterogram (EHG): the slow electrical activity in the abdominal leads.

A contraction raises the power over a broad range of slow frequencies, whereas breathing, the gut and the
mother's pulse each raise a narrow one. So the activity is the geometric mean of the amplitudes in several
bands, over its level at rest. Motion is told by the faster band that it raises too.
"""

import functools
import itertools
import math

import numpy as np
import scipy.ndimage
import scipy.signal
from jaxtyping import Float

from fecg_jax import dsp
from fecg_jax.analysis.series import TICKS_PER_S, bridged, resting_level
from fecg_jax.extraction.uterine import UterineActivity, no_activity
from fecg_jax.io import Source
from fecg_jax.io.recording import MICROVOLT

Powers = Float[np.ndarray, "bands leads seconds"]
Seconds = Float[np.ndarray, " seconds"]

FS = 20  # Hz; the leads are reduced to this rate
SHORTEST_S = 180  # less cannot show a contraction beside the rest before and after it

_SLOW_BANDS_HZ = tuple(itertools.pairwise((0.1, 0.2, 0.3, 0.45, 0.65, 1.0, 1.5)))
_FAST_BAND_HZ = (2.0, 8.0)  # the mother's ECG keeps this band steady, unless she moves
_BANDS_HZ = (*_SLOW_BANDS_HZ, _FAST_BAND_HZ)
_STEEPEST_FALL = 0.04  # the least power density at 0.25 Hz, as a share of that at 0.55 Hz
_LEAST_DENSITY = 0.15  # the least density at 0.2 to 0.45 Hz, as a share of that in the fast band
_MAX_LEADS = 8  # further leads of a dense grid add time and memory, and little else
_PIECE_S, _PIECE_MARGIN_S = 1200, 60  # the slowest band rings for about half a minute
_READ_S, _READ_MARGIN_S = 120, 1
_STEP = 10.0  # A slope this many times steeper than the QRS complexes is a jump of an electrode's potential.
_MEDIAN_S, _SMOOTH_S = 11, 8  # the median drops brief jolts
_MOTION, _MOTION_MARGIN_S = 2.0, 10  # Motion raises the fast band this many times above its level at rest.
_MAX_MOTION_SHARE = 1 / 3
_MAX_REST_UV = 35.0  # RMS at 0.3 to 1 Hz: twice the highest in labour, and as large as a contraction
_BRIDGE_S = 10  # a longer loss of all leads is a gap in the activity


def ehg_activity(source: Source, n_ticks: int) -> UterineActivity:
    """Measures the uterine activity in abdominal leads, which are read a piece at a time.

    Args:
        source: The leads, before any high-pass filter.
        n_ticks: The length of the result, at 4 Hz.

    Returns:
        The amplitude of the electrohysterogram as a multiple of its level at rest, or the reason for none.
    """
    nothing = functools.partial(no_activity, n_ticks)
    too_short = "Contractions need three minutes of signal."
    if source.n_samples < SHORTEST_S * source.fs:
        return nothing(too_short)
    if source.fs < 0.99 * FS:
        return nothing(f"The electrohysterogram needs a sampling rate of {FS} Hz.")
    powers = _band_powers(source)
    powers = powers[:, np.isfinite(powers[0]).sum(axis=1) >= SHORTEST_S]
    if not powers.size:
        return nothing(too_short)
    powers = powers[:, ~_is_filtered(powers)]
    if not powers.size:
        return nothing(
            "The leads hold next to nothing below 0.5 Hz, where contractions show. "
            "The recorder has probably filtered that band away."
        )

    swamped = "Motion swamps the electrohysterogram, so contractions cannot be told from it."
    if source.unit == MICROVOLT:
        powers = powers[:, np.nanpercentile(powers[2:5].sum(axis=0), 40, axis=1) < _MAX_REST_UV**2]
    if not powers.size:
        return nothing(swamped)

    recorded = np.isfinite(powers[0]).any(axis=0)
    levels = np.array([_log_amplitude(band) for band in powers])
    slow, fast = (level - resting_level(level) for level in (levels[:-1].mean(axis=0), levels[-1]))
    moving = scipy.ndimage.maximum_filter1d(fast > math.log(_MOTION), 2 * _MOTION_MARGIN_S + 1)
    if moving[recorded].mean() > _MAX_MOTION_SHARE:
        return nothing(swamped)
    lost = scipy.ndimage.binary_opening(~recorded, np.ones(_BRIDGE_S + 1, bool))
    ratio = np.where(moving | lost, np.nan, np.exp(slow))
    values = np.interp((np.arange(n_ticks) + 0.5) / TICKS_PER_S - 0.5, np.arange(len(ratio)), ratio)
    return UterineActivity(values.round(3), "ehg")


def _band_powers(source: Source) -> Powers:
    """The mean square in each band and second; NaN where a lead is missing or flat."""
    leads = len(source.lead_names)
    rows = np.unique(np.linspace(0, leads - 1, min(leads, _MAX_LEADS)).round().astype(int))
    length_s = int(source.n_samples / source.fs)
    filters = [scipy.signal.butter(3, band, "bandpass", fs=FS, output="sos") for band in _BANDS_HZ]
    powers = np.empty((len(filters), len(rows), length_s))
    for start in range(0, length_s, _PIECE_S):
        stop = min(start + _PIECE_S, length_s)
        first, last = max(start - _PIECE_MARGIN_S, 0), min(stop + _PIECE_MARGIN_S, length_s)
        reads = [
            _read_slowly(source, rows, at, min(at + _READ_S, last)) for at in range(first, last, _READ_S)
        ]
        signals = np.concatenate(reads, axis=1)
        known = np.isfinite(signals).reshape(len(rows), -1, FS).all(axis=2)
        signals = _without_steps(_filled(signals))
        for band, sections in enumerate(filters):
            filtered = scipy.signal.sosfiltfilt(sections, signals, padtype="even", padlen=10 * FS)
            power = (filtered**2).reshape(len(rows), -1, FS).mean(axis=2)
            powers[band, :, start:stop] = np.where(known, power, np.nan)[:, start - first : stop - first]
    return powers


def _read_slowly(source: Source, rows: np.ndarray, start_s: int, stop_s: int) -> np.ndarray:
    """These seconds at 20 Hz. A second in which a lead is flat, or mostly missing, is NaN."""
    first_s = max(start_s - _READ_MARGIN_S, 0)
    first, last = round(first_s * source.fs), round((stop_s + _READ_MARGIN_S) * source.fs)
    signals = np.asarray(source.read(first, min(last, source.n_samples))[rows], float)
    known = np.isfinite(signals)
    signals = _filled(signals)
    edges = np.rint(np.arange(start_s, stop_s + 1) * source.fs).astype(int) - first
    inside, edges = slice(None, edges[-1]), edges[:-1]
    is_live = np.maximum.reduceat(signals[:, inside], edges, 1) > np.minimum.reduceat(
        signals[:, inside], edges, 1
    )
    is_live &= np.add.reduceat(known[:, inside], edges, 1, int) >= source.fs / 2
    offset = signals[:, :1]  # the resampler would turn a large offset into a faint tone
    slow = dsp.resample(signals - offset, source.fs, FS) + offset
    wanted = np.minimum(np.arange((start_s - first_s) * FS, (stop_s - first_s) * FS), slow.shape[1] - 1)
    return np.where(is_live.repeat(FS, axis=1), slow[:, wanted], np.nan)


def _filled(signals: np.ndarray) -> np.ndarray:
    known = np.isfinite(signals)
    if known.all():
        return signals
    return np.array([bridged(lead) if np.isfinite(lead).any() else np.zeros(len(lead)) for lead in signals])


def _without_steps(signals: np.ndarray) -> np.ndarray:
    """Levels the jumps of an electrode's potential, which would ring in the slow bands like a contraction."""
    slopes = np.diff(signals, prepend=signals[:, :1])
    is_step = np.abs(slopes) > _STEP * np.percentile(np.abs(slopes), 98, axis=1, keepdims=True)
    return np.where(scipy.ndimage.maximum_filter1d(is_step, FS + 1, axis=1), 0, slopes).cumsum(axis=1)


def _is_filtered(powers: Powers) -> np.ndarray:
    """For each lead, whether its spectrum falls below 0.5 Hz, where that of an unfiltered lead rises."""
    densities = powers / np.ptp(_BANDS_HZ, axis=1)[:, None, None]
    _, slowest, _, middle, *_, fast = np.nanmedian(densities, axis=2)
    strongest = np.nanpercentile(densities[1:3].mean(axis=0), 85, axis=1)
    return (slowest <= _STEEPEST_FALL * middle) | (strongest <= _LEAST_DENSITY * fast)


def _log_amplitude(power: Float[np.ndarray, "leads seconds"]) -> Seconds:
    """The smoothed level of one band, in which each lead counts by its own usual power."""
    shares = power / (np.nanmedian(power, axis=1, keepdims=True) + 1e-300)
    counts = np.isfinite(shares).sum(axis=0)
    mean = np.where(counts > 0, np.nansum(shares, axis=0) / np.maximum(counts, 1), np.nan)
    known = counts > 0
    level = np.full(len(mean), np.nan)
    median = scipy.ndimage.median_filter(mean[known], _MEDIAN_S)
    level[known] = scipy.ndimage.gaussian_filter1d(np.log(median + 1e-300), _SMOOTH_S) / 2
    return bridged(level)
