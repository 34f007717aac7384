"""Cancelling a heart whose beats are known.

The median beat is subtracted at each beat, aligned to a fraction of a sample. The principal ways in
which beats differ from it go too, but only as far as they stand above what lies between the beats.
So a weak fetus is uncovered by as many components as it takes, and a strong one is not eaten.
"""

import numpy as np
import scipy.fft
from jaxtyping import Float

from fecg_jax import dsp
from fecg_jax.preparation.cleaning import FS, Leads

Beats = Float[np.ndarray, "leads beats offsets"]

_BEFORE, _SIZE = 96, 256  # A beat reaches from 0.38 s before the R peak to 0.64 s after it.
_QRS = 18  # The QRS is fitted over so many samples on each side, which leaves room for a taper.
_MAX_SHIFT = 6  # A detector may miss the R peak by so many samples.
_SLOW_HZ = 14.0  # P and T waves and ectopic beats vary below this, where a fetal QRS has little power.
_FADE = 10  # One beat fades into the next over so many samples.
_MIN_BEATS = 4  # The median of fewer beats is no template.


def cancel_beats(leads: Leads, beats_s: Float[np.ndarray, " beats"]) -> Leads:
    """Subtracts one heart from leads, by template subtraction with principal components.

    Args:
        leads: Cleaned leads at `FS`.
        beats_s: The times of that heart's R peaks. With fewer than four, nothing is subtracted.

    Returns:
        The residual of each lead.
    """
    if len(beats_s) < _MIN_BEATS:
        return leads
    positions = align_beats(leads, beats_s * FS, _QRS)
    starts = np.rint(positions).astype(int) - _BEFORE
    fraction = positions - np.rint(positions)
    beats = delay(dsp.cut_segments(leads, starts, _SIZE), -fraction)
    present = dsp.cut_segments(leads != 0, starts, _SIZE)
    share = _share_of_time(positions)

    template = np.median(beats, axis=1, keepdims=True)
    # The mean is less noisy than the median, once odd beats are clipped.
    limit = 3 * np.abs(beats - template).mean(axis=1, keepdims=True)
    template += np.clip(beats - template, -limit, limit).mean(axis=1, keepdims=True)
    model = template + _slow_variation((beats - template) * share * present)
    left = (beats - model) * present
    model[..., _BEFORE - _QRS : _BEFORE + _QRS] += _qrs_variation(left)

    heart = dsp.sum_segments(delay(model, fraction) * share, starts, leads.shape[1])
    return np.where(leads != 0, leads - heart, 0)


def align_beats(leads: Leads, positions: Float[np.ndarray, " beats"], reach: int) -> np.ndarray:
    """Moves each position, in samples, to where the `reach` samples on each side best match the others'."""
    nearest = np.rint(positions).astype(int)
    wide = dsp.cut_segments(leads, nearest - reach - _MAX_SHIFT, 2 * (reach + _MAX_SHIFT))
    shifted = np.lib.stride_tricks.sliding_window_view(wide, 2 * reach, axis=-1)
    rows, best = np.arange(len(positions)), np.full(len(positions), _MAX_SHIFT)
    for _ in range(2):
        beats = shifted[:, rows, best]
        template = np.median(beats, axis=1)
        misfit = np.median(((beats - template[:, None]) ** 2).mean(axis=2), axis=1)
        weighted = template * np.hanning(2 * reach) / (misfit[:, None] + 1e-12)
        match = np.einsum("lbso,lo->bs", shifted, weighted)
        best = match[:, 1:-1].argmax(axis=1) + 1
    left, top, right = (match[rows, best + k] for k in (-1, 0, 1))
    fraction = 0.5 * (right - left) / np.maximum(2 * top - left - right, 1e-12)
    return nearest + best - _MAX_SHIFT + np.clip(fraction, -0.5, 0.5)


def delay(beats: Beats, samples: Float[np.ndarray, " beats"]) -> Beats:
    """Shifts each beat later by a fraction of a sample. The first and last few samples are spoilt."""
    size = beats.shape[-1]
    turn = np.exp(-2j * np.pi * samples[:, None] * scipy.fft.rfftfreq(size))
    return scipy.fft.irfft(scipy.fft.rfft(beats) * turn, size)


def _share_of_time(positions: np.ndarray) -> Float[np.ndarray, "beats offsets"]:
    """How far each sample around a beat belongs to it and not to a neighbour."""
    intervals = np.diff(positions)
    usual = np.median(intervals)
    before = np.minimum(0.38 * np.append(usual, intervals), _BEFORE - _FADE)
    after = np.minimum(0.62 * np.append(intervals, usual), _SIZE - _BEFORE - _FADE)
    offsets = np.arange(_SIZE) - _BEFORE
    inside = np.minimum(offsets + before[:, None], after[:, None] - offsets)
    return np.clip(inside / _FADE + 0.5, 0, 1)


def _slow_variation(deviation: Beats) -> Beats:
    kept = round(2 * _SLOW_HZ * _SIZE / FS)
    slow = scipy.fft.dct(deviation, norm="ortho")[..., :kept]
    power, axes = _principal_axes(slow)
    # Steady noise spreads over many components, so the sixth largest is a fair measure of it.
    return scipy.fft.idct(_shrink(slow, power, axes, 2.5 * power[:, -6:-5]), n=_SIZE, norm="ortho")


def _qrs_variation(deviation: Beats) -> Beats:
    taper = np.minimum(1, 2 * np.hanning(2 * _QRS))
    qrs, *beside = (
        deviation[..., _BEFORE + offset - _QRS : _BEFORE + offset + _QRS] * taper
        for offset in (0, -2 * _QRS, 2 * _QRS)
    )
    background = _principal_axes(np.concatenate(beside, axis=1))[0][:, -1:]
    return _shrink(qrs, *_principal_axes(qrs), 1.5 * background)


def _principal_axes(rows: Beats) -> tuple[np.ndarray, np.ndarray]:
    return np.linalg.eigh(rows.swapaxes(1, 2) @ rows / rows.shape[1])


def _shrink(rows: Beats, power: np.ndarray, axes: np.ndarray, background: np.ndarray) -> Beats:
    """Wiener's estimate of the part of each row that is not background."""
    kept = np.clip(1 - background / np.maximum(power, 1e-12), 0, 1)
    return (rows @ axes * kept[:, None]) @ axes.swapaxes(1, 2)
