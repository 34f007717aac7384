"""The mother's newest beats, given her earlier ones."""

import numpy as np
import scipy.ndimage
import scipy.signal

from fecg_jax import dsp
from fecg_jax.extraction.cunet.chain import track_beats
from fecg_jax.extraction.cunet.mother import Times, find_mother
from fecg_jax.extraction.inference import Observer
from fecg_jax.preparation import FS, beat_pulses
from fecg_jax.preparation.cleaning import Leads

_QRS = 14  # samples on each side of her R peak
_OPEN_S, _CONTEXT_S = 2.0, 8.0  # in which her beats are sought anew, and over which their rhythm counts
_MIN_LIKENESS = 0.4
_PAUSE = 1.4  # times her usual interval
_SAME_S, _REFRACTORY_S = 0.05, 0.25


def follow_mother(observe: Observer, leads: Leads, earlier_s: Times) -> Times:
    """Copies of her average beat come first: in a few seconds, the network may take either heart for hers.

    It is asked where they leave a pause, which an ectopic beat or a change of shape may have made.
    """
    end_s, first = leads.shape[1] / FS, max(leads.shape[1] - round(_CONTEXT_S * FS), 0)
    kept_s, recent = earlier_s[earlier_s < end_s - _OPEN_S], leads[:, first:]
    starts = np.rint(kept_s[-16:] * FS).astype(int) - _QRS
    shape = dsp.cut_segments(leads, starts, 2 * _QRS + 1).sum(axis=1) / max(len(starts), 1)
    found_s = _copies(recent, shape) + first / FS
    intervals_s = np.diff(found_s, append=end_s - _QRS / FS)
    is_open = found_s + intervals_s > end_s - _OPEN_S
    if len(found_s) < 4 or intervals_s[is_open].max(initial=0) > _PAUSE * np.median(intervals_s):
        seen_s = find_mother(observe, np.linalg.eigh(recent @ recent.T)[1][:, -1:].T @ recent) + first / FS
        distances_s = np.abs(seen_s[:, None] - found_s)
        if 2 * np.sum(distances_s < _SAME_S) >= len(found_s):
            found_s = np.union1d(found_s, seen_s[distances_s.min(axis=1, initial=np.inf) > _REFRACTORY_S])
    from_s = max(kept_s.max(initial=-1) + _REFRACTORY_S, end_s - _OPEN_S - _SAME_S)
    return np.append(kept_s, found_s[found_s > from_s])


def _copies(leads: Leads, shape: Leads) -> Times:
    """The likeliest chain of places where subtracting the shape takes away much of the signal."""
    match = sum(np.correlate(lead, row, "same") for lead, row in zip(leads, shape, strict=True))
    energy = np.convolve(np.sum(leads**2, axis=0), np.ones(shape.shape[1]), "same")
    likeness = (2 * match - np.sum(shape**2)) / np.maximum(energy, 1e-12)
    peaks = scipy.signal.find_peaks(likeness, height=_MIN_LIKENESS, distance=2 * _QRS)[0]
    heights = scipy.ndimage.maximum_filter1d(likeness, 2 * _QRS + 1).clip(0, 1)
    return track_beats(beat_pulses(peaks / FS, len(energy)) * heights).times_s
