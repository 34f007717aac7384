"""Finding the mother's beats in plain leads."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from fecg_jax import dsp
from fecg_jax.extraction.cunet.chain import track_beats
from fecg_jax.extraction.cunet.pulses import find_peaks, fuse
from fecg_jax.extraction.inference import Observer
from fecg_jax.preparation import FS, beat_pulses, make_views
from fecg_jax.preparation.cleaning import Leads
from fecg_jax.preparation.spatial import whitening

Times = Float[np.ndarray, " beats"]

_VIEWS = 3  # she is plain in nearly any lead
_MIN_PROBABILITY = 0.3
_FAST_BPM = 110.0  # above this a heart is more often a fetus's than a mother's
_QRS, _SLACK = 12, 8  # samples on each side of an R peak, and by which the network may miss it
_MIN_BEATS = 6
_SAME_SHAPE = 0.2  # the misfit under which two peaks are beats of one heart
_RIVAL_SIZE = 2.5  # of hearts that differ in size by more than this, the network knows which is hers


class _Peaks(NamedTuple):
    """Beats of either heart. `misfit[a, b]` is the share of a's energy that subtracting b leaves."""

    times_s: Times
    energy: Times
    misfit: Float[np.ndarray, "beats beats"]


def find_mother(observe: Observer, leads: Leads) -> Times:
    """Her beats, in seconds."""
    # The leads nearest to the first principal component, which is her heart. The first is usually enough.
    nearness = np.abs(leads @ (whitening(leads)[0] @ leads)) / np.linalg.norm(leads, axis=1)
    for count in sorted({1, min(len(leads), _VIEWS)}):
        looked_at = leads[np.argsort(-nearness)[:count]]
        seen = observe(make_views(looked_at, np.zeros(0)))
        evidence = fuse(seen.maternal_beats)
        beats_s = _track(evidence)
        longest_s = np.diff(beats_s, prepend=0, append=len(evidence) / FS).max()
        if _steadiness(beats_s) > 0.9 and _rate_bpm(beats_s) < min(_FAST_BPM, 1.6 * 60 / longest_s):
            return beats_s

    # Seconds of a large fetus, or of a fast and narrow mother, can pass for either heart.
    times_s, probability = find_peaks(np.maximum(evidence, fuse(seen.beats)))
    times_s = times_s[probability > _MIN_PROBABILITY]
    if len(times_s) < _MIN_BEATS:
        return beats_s
    peaks = _compare(looked_at, times_s)
    if hearts := _two_hearts(peaks):
        slower, faster = sorted(hearts, key=_rate_bpm)
        if _rate_bpm(faster) > _FAST_BPM:
            return slower
        return max(hearts, key=lambda heart: np.interp(heart * FS, np.arange(len(evidence)), evidence).mean())
    return _track(np.maximum(evidence, beat_pulses(_like_hers(peaks, beats_s), len(evidence))))


def look_swapped(leads: Leads, maternal_beats_s: Times, fetal_beats_s: Times) -> bool:
    """Whether, of two hearts of like size, the supposed mother has a fetus's rate and the narrower QRS."""
    if min(map(_steadiness, (maternal_beats_s, fetal_beats_s))) < 0.6:
        return False
    if not _rate_bpm(fetal_beats_s) < _FAST_BPM < _rate_bpm(maternal_beats_s):
        return False
    maternal, fetal = (
        dsp.cut_segments(leads, np.rint(beats_s * FS).astype(int) - 2 * _QRS, 4 * _QRS).mean(axis=1)
        for beats_s in (maternal_beats_s, fetal_beats_s)
    )
    maternal_sharpness, fetal_sharpness = (np.sum(np.diff(x) ** 2) / np.sum(x**2) for x in (maternal, fetal))
    return bool(
        fetal_sharpness < maternal_sharpness and np.sum(fetal**2) > np.sum(maternal**2) / _RIVAL_SIZE**2
    )


def _track(evidence: np.ndarray) -> Times:
    beats_s, probability = track_beats(evidence)
    return beats_s[probability > _MIN_PROBABILITY]


def _compare(leads: Leads, times_s: Times) -> _Peaks:
    # A narrow QRS that is half a sample off looks like another shape, so the shifts are half samples.
    starts = np.rint(2 * (times_s * FS - _QRS - _SLACK)).astype(int)
    wide = dsp.cut_segments(dsp.resample(leads, FS, 2 * FS), starts, 4 * (_QRS + _SLACK))
    shifted = np.lib.stride_tricks.sliding_window_view(wide, 4 * _QRS, axis=-1)[..., ::2]
    shifted = shifted.transpose(1, 2, 0, 3).reshape(len(times_s), 4 * _SLACK + 1, -1)
    shapes = shifted[:, 2 * _SLACK]
    energy = np.sum(shapes**2, axis=1) + 1e-12
    misfit = (np.sum(shifted**2, axis=2)[..., None] - 2 * shifted @ shapes.T).min(axis=1) + energy
    return _Peaks(times_s, energy, misfit / energy[:, None])


def _like_hers(peaks: _Peaks, beats_s: Times) -> Times:
    """The peaks that are copies of her usual beat. A steady heart with no other beside it is hers."""
    alike = peaks.misfit < _SAME_SHAPE
    hers = np.abs(peaks.times_s[:, None] - beats_s).min(axis=1, initial=np.inf) < 0.05
    known = alike[hers].sum(axis=0).max() >= _MIN_BEATS
    copies = alike[:, (alike[hers].sum(axis=0) if known else peaks.energy @ alike).argmax()]
    for _ in range(3):  # Her shape drifts with her rate and posture, so copies of copies count too.
        copies = copies | (alike[:, copies].sum(axis=1) >= _MIN_BEATS)
    copies_s = peaks.times_s[copies]
    is_lone = _steadiness(copies_s) > 0.8 and len(copies_s) > 2 * len(beats_s)
    return copies_s if known or is_lone else copies_s[:0]


def _two_hearts(peaks: _Peaks) -> tuple[Times, Times] | None:
    """Sorts peaks by shape, if they make two steady hearts of like size that go their own ways."""
    cost = np.minimum(peaks.misfit, 1)
    pairs = np.array([np.minimum(cost[:, [k]], cost).sum(axis=0) for k in range(len(cost))])
    typical = np.array(np.unravel_index(pairs.argmin(), pairs.shape))
    if peaks.energy[typical].max() > _RIVAL_SIZE**2 * peaks.energy[typical].min():
        return None
    is_first = peaks.misfit[:, typical[0]] < peaks.misfit[:, typical[1]]
    hearts = peaks.times_s[is_first], peaks.times_s[~is_first]
    if min(map(_steadiness, hearts)) < 0.6 or _coupled(*sorted(hearts, key=len)):
        return None
    return _with_hidden(*hearts), _with_hidden(*hearts[::-1])


def _coupled(fewer_s: Times, more_s: Times) -> bool:
    """Whether the fewer beats are too slow for a heart, or follow the others as ectopic beats do."""
    delays_s = fewer_s - more_s[np.searchsorted(more_s, fewer_s) - 1]
    return _rate_bpm(fewer_s) < 45 or bool(np.mean(np.abs(delays_s - np.median(delays_s)) < 0.04) > 0.6)


def _with_hidden(own_s: Times, other_s: Times) -> Times:
    """Adds the other heart's peaks that lie just where one of these is missing: two beats made them."""
    intervals = np.diff(own_s)
    usual = np.median(intervals)
    missing_s = (own_s[:-1] + intervals / 2)[np.abs(intervals / usual - 2) < 0.2]
    return np.sort(np.append(own_s, missing_s[np.abs(missing_s[:, None] - other_s).min(axis=1) < 0.1]))


def _rate_bpm(beats_s: Times) -> float:
    return 60 / float(np.median(np.diff(beats_s)))


def _steadiness(beats_s: Times) -> float:
    """The share of intervals within 15% of the usual one."""
    if len(beats_s) < _MIN_BEATS:
        return 0.0
    return float(np.mean(np.abs(np.diff(beats_s) * _rate_bpm(beats_s) / 60 - 1) < 0.15))
