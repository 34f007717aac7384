"""Finding the mother's beats in plain leads."""

import numpy as np
from jaxtyping import Float

from fecg_jax import dsp
from fecg_jax.extraction.fusion import fuse
from fecg_jax.extraction.inference import Observer
from fecg_jax.extraction.tracking import MOTHER, find_candidates, track_beats
from fecg_jax.preparation import FS, make_views
from fecg_jax.preparation.cleaning import Leads
from fecg_jax.preparation.spatial import whitening

Times = Float[np.ndarray, " beats"]

_VIEWS = 3  # she is plain in nearly any lead
_MIN_PROBABILITY = 0.3
_FAST_BPM = 110.0  # above this a heart is more often a fetus's than a mother's
_QRS, _SLACK = 12, 8  # samples on each side of an R peak, and by which the network may miss it
_MIN_BEATS = 6
_RIVAL_SIZE = 2.5  # a heart that is this many times larger than the other is hers


def find_mother(observe: Observer, leads: Leads) -> Times:
    """Her beats, in seconds."""
    looked_at = leads
    if len(leads) > _VIEWS:
        # The leads nearest to the first principal component, which is her heart.
        nearness = np.abs(leads @ (whitening(leads)[0] @ leads)) / np.linalg.norm(leads, axis=1)
        looked_at = leads[np.argsort(-nearness)[:_VIEWS]]
    seen = observe(make_views(looked_at, np.zeros(0)))
    evidence = fuse(seen.maternal_beats)
    beats_s, probability = track_beats(evidence, MOTHER)
    beats_s = beats_s[probability > _MIN_PROBABILITY]
    if _steadiness(beats_s) > 0.9 and _rate_bpm(beats_s) < _FAST_BPM:
        return beats_s

    # Where the fetus is as large as she is, the network takes now one heart for hers and now the other.
    times_s, probability = find_candidates(np.maximum(evidence, fuse(seen.beats)))
    hearts = _two_hearts(looked_at, times_s[probability > _MIN_PROBABILITY])
    if hearts is None:
        return beats_s
    slower, faster = sorted(hearts, key=_rate_bpm)
    if _rate_bpm(faster) > _FAST_BPM:
        return slower
    return max(hearts, key=lambda heart: np.interp(heart * FS, np.arange(len(evidence)), evidence).mean())


def _two_hearts(leads: Leads, times_s: Times) -> tuple[Times, Times] | None:
    """Sorts peaks by shape, if they make two steady hearts of like size that go their own ways."""
    if len(times_s) < 2 * _MIN_BEATS:
        return None
    wide = dsp.cut_segments(leads, np.rint(times_s * FS).astype(int) - _QRS - _SLACK, 2 * (_QRS + _SLACK))
    shifted = np.lib.stride_tricks.sliding_window_view(wide, 2 * _QRS, axis=-1)
    shifted = shifted.transpose(1, 2, 0, 3).reshape(len(times_s), 2 * _SLACK + 1, -1)
    shapes = shifted[:, _SLACK]
    energy = np.sum(shapes**2, axis=1) + 1e-12
    # How much of each peak's energy is left by each other peak, at the best shift.
    misfit = (np.sum(shifted**2, axis=2)[..., None] - 2 * shifted @ shapes.T).min(axis=1) + energy
    cost = np.minimum(misfit / energy[:, None], 1)
    pairs = np.array([np.minimum(cost[:, [k]], cost).sum(axis=0) for k in range(len(cost))])
    typical = np.array(np.unravel_index(pairs.argmin(), pairs.shape))
    if energy[typical].max() > _RIVAL_SIZE**2 * energy[typical].min():
        return None
    is_first = misfit[:, typical[0]] < misfit[:, typical[1]]
    hearts = times_s[is_first], times_s[~is_first]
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
