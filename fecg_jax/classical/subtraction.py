"""Cancelling the mother beat by beat, with a scaled template or with the beats' singular vectors."""

from collections.abc import Callable

import numpy as np

from fecg_jax import dsp
from fecg_jax.classical.detector import Times
from fecg_jax.preparation.cancellation import Beats, align_beats, delay
from fecg_jax.preparation.cleaning import FS, Leads

MIN_BEATS = 3  # the average of fewer is mostly fetus and noise
QRS_REACH = 15  # samples on each side of her R peak

_BEFORE_S, _AFTER_S = 0.25, 0.5  # from the start of the P wave to the end of the T wave
_FADE = 8  # samples over which a beat, or one of its waves, hands over to the next
_TEMPLATE_BEATS = 6  # the running template forgets over this many beats, on each side
_MAX_VECTORS = 2  # beside the mean beat; more begin to take the fetus with them
_BEATS_PER_VECTOR = 10  # with fewer, a singular vector is one beat's fetal QRS


def cancel_by_template(leads: Leads, beats_s: Times) -> Leads:
    """Subtracts a running mean beat, its P wave, QRS and T wave each scaled to fit (Martens et al. 2007)."""
    return _subtract(leads, beats_s, _fit_template)


def cancel_by_svd(leads: Leads, beats_s: Times) -> Leads:
    """Subtracts each beat's part along the first singular vectors of all beats (Kanjilal et al. 1997)."""
    return _subtract(leads, beats_s, _fit_singular_vectors)


def _subtract(leads: Leads, beats_s: Times, fit: Callable[[Beats, Beats, np.ndarray], Beats]) -> Leads:
    """`fit` takes the aligned beats, the weight of each of their samples, and the offsets from R."""
    if len(beats_s) < MIN_BEATS:
        return leads
    positions = align_beats(leads, beats_s * FS, QRS_REACH)
    intervals = np.diff(positions, prepend=-np.inf, append=np.inf)[:, None]
    before = np.minimum(0.35 * intervals[:-1], _BEFORE_S * FS)
    after = np.minimum(0.65 * intervals[1:], _AFTER_S * FS)
    offsets = np.arange(-round(_BEFORE_S * FS) - _FADE, round(_AFTER_S * FS) + _FADE)
    window = _ramp(offsets + before) * _ramp(after - offsets)

    nearest = np.rint(positions).astype(int)
    starts, fraction = nearest + offsets[0], positions - nearest
    beats = delay(dsp.cut_segments(leads, starts, len(offsets)), -fraction)
    model = fit(beats, window * dsp.cut_segments(leads != 0, starts, len(offsets)), offsets)
    mother = dsp.sum_segments(delay(model, fraction) * window, starts, leads.shape[1])
    return np.where(leads != 0, leads - mother, 0)


def _fit_template(beats: Beats, weight: Beats, offsets: np.ndarray) -> Beats:
    index = np.arange(beats.shape[1])
    nearness = np.exp(-np.abs(index[:, None] - index) / _TEMPLATE_BEATS)
    template = _average(beats, weight, nearness)
    p_wave, t_wave = _ramp(-offsets - QRS_REACH), _ramp(offsets - QRS_REACH)
    qrs = template * (1 - p_wave - t_wave)
    # The QRS's slope takes up a shift in time that is this lead's alone.
    waves = np.stack([template * p_wave, qrs, template * t_wave, np.gradient(qrs, axis=-1)], axis=2)
    return template + _project(beats - template, weight, waves)


def _fit_singular_vectors(beats: Beats, weight: Beats, offsets: np.ndarray) -> Beats:
    template = _average(beats, weight, np.ones((1, beats.shape[1])))
    # Stressing the QRS spends the vectors where her beats vary most, and not on fetal beats between them.
    stress = 0.2 + 0.8 * _ramp(QRS_REACH - np.abs(offsets))
    deviation = (beats - template) * weight
    rank = min(_MAX_VECTORS, beats.shape[1] // _BEATS_PER_VECTOR)
    size = np.linalg.norm(deviation * stress, axis=-1, keepdims=True)
    # An artefact in one beat must not get a vector to itself.
    damped = deviation / np.maximum(size, np.median(size, axis=1, keepdims=True) + 1e-12)
    left = np.linalg.svd(damped * stress, full_matrices=False)[0][..., :rank]
    vectors = np.concatenate([template, left.swapaxes(1, 2) @ damped], axis=1)
    return template + _project(beats - template, weight * stress**2, vectors[:, None])


def _average(beats: Beats, weight: Beats, nearness: np.ndarray) -> Beats:
    """A mean beat for each row of `nearness`. A beat counts less the further it is from the median one."""
    misfit = np.mean(weight * (beats - np.median(beats, axis=1, keepdims=True)) ** 2, axis=-1, keepdims=True)
    weight = weight / np.maximum(misfit / (np.median(misfit, axis=1, keepdims=True) + 1e-12), 1)
    return nearness @ (beats * weight) / (nearness @ weight + 1e-12)


def _project(beats: Beats, weight: Beats, shapes: np.ndarray) -> Beats:
    """The weighted least-squares fit to each beat of its shapes: (leads, beats or 1, shapes, offsets)."""
    weighted = shapes * weight[:, :, None]
    inverse = np.linalg.pinv(weighted @ shapes.swapaxes(2, 3), hermitian=True, rtol=1e-8)
    return (inverse @ (weighted @ beats[..., None]) * shapes).sum(axis=2)


def _ramp(samples: np.ndarray) -> np.ndarray:
    return np.clip(0.5 + samples / _FADE, 0, 1)
