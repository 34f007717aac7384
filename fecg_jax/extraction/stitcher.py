"""Joins overlapping windows, so that each beat and each rate is given once and never changes."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from fecg_jax.detection.beat_table import NO_BEATS, SAME_BEAT_S, BeatTable
from fecg_jax.extraction.rates import Rates, Ticks, maternal_rate, rates_at
from fecg_jax.extraction.result import RATE_FS
from fecg_jax.preparation import FS
from fecg_jax.separation import Gap

MEMORY_S = 12.0  # Committed beats are kept for this long, for the usual RR interval.

_SURE_QUALITY, _PATIENCE_S = 0.9, 1.0  # A newest beat of less quality waits this long for a later window.
_LONGEST_WAIT_S = 1.6  # A rate waits this long for the beat that ends its interval.
_REFRACTORY_S = 0.15
_SAME_PEAK_S = 0.01  # Two windows' templates put the R peak this near each other.
_MIN_SHARED = 4  # So many shared beats are enough to measure the shift between two windows.


class Committed(NamedTuple):
    """What one window has made final. `recorded` says whether each lead has signal at each of `ticks_s`."""

    beats: BeatTable
    maternal_s: Float[np.ndarray, " maternal_beats"]
    ticks_s: Ticks
    rates: Rates
    maternal_bpm: Ticks
    recorded: Bool[np.ndarray, "leads ticks"]


class Stitcher:
    """Remembers the last seconds of what is final."""

    def __init__(self) -> None:
        self._fetal, self._maternal_s, self._until_s = NO_BEATS, np.zeros(0), 0.0
        self._recorded, self._first_tick, self._next_tick = np.zeros((0, 0), bool), 0, 0

    def commit(
        self,
        beats: BeatTable,
        maternal_s: np.ndarray,
        present: Bool[np.ndarray, "leads samples"],
        start_s: float,
        until_s: float,
        is_last: bool,
    ) -> Committed:
        """Takes a window's result, with times from its `start_s`, and commits what lies before `until_s`."""
        forget_s = self._until_s - MEMORY_S
        old = self._fetal.pick(self._fetal.times_s > forget_s)
        seen = aligned(beats.shifted(start_s), old)
        # The interval that the last committed beat begins is only now in full view.
        for same in np.flatnonzero(np.abs(seen.times_s - old.times_s.max(initial=-np.inf)) < SAME_BEAT_S):
            old.rr_s[-1], old.interval_quality[-1] = seen.rr_s[same], seen.interval_quality[same]
        new = seen.pick(self._is_open(seen.times_s, old.times_s, until_s))
        is_ripe = (new.quality >= _SURE_QUALITY) | (new.times_s < until_s - _PATIENCE_S) | is_last
        new = new.pick(slice(np.flatnonzero(is_ripe).max(initial=-1) + 1))
        maternal_s = (maternal_s + start_s)[self._is_open(maternal_s + start_s, self._maternal_s, until_s)]

        self._fetal, self._until_s = BeatTable.join([old, new]), until_s
        self._maternal_s = np.append(self._maternal_s[self._maternal_s > forget_s], maternal_s)
        return Committed(new.trusted, maternal_s, *self._commit_rates(present, start_s, is_last))

    def _is_open(self, times_s: np.ndarray, committed_s: np.ndarray, until_s: float) -> np.ndarray:
        """A beat may move a little from one window to the next, and must still count once."""
        from_s = max(
            self._until_s - _PATIENCE_S - SAME_BEAT_S, committed_s.max(initial=-np.inf) + _REFRACTORY_S
        )
        return (times_s > from_s) & (times_s < until_s)

    def _commit_rates(
        self, present: np.ndarray, start_s: float, is_last: bool
    ) -> tuple[Ticks, Rates, Ticks, np.ndarray]:
        """A tick is final once both hearts have beaten after it, or have failed to."""
        # Earlier ticks come along, since a gap among them breaks the interval that they share.
        first = max(self._next_tick - round(MEMORY_S * RATE_FS), 0)
        ticks = np.arange(first, math.ceil(self._until_s * RATE_FS))
        ticks_s, known = (
            ticks / RATE_FS,
            self._recorded.reshape(len(present), -1)[:, first - self._first_tick :],
        )
        at = np.clip(((ticks_s[known.shape[1] :] - start_s) * FS).astype(int), 0, present.shape[1] - 1)
        self._recorded, self._first_tick = np.hstack([known, present[:, at]]), first
        recorded, fetal, final_s = np.asarray(self._recorded.any(axis=0)), self._fetal, self._until_s
        if not is_last and present[:, -1].any():
            newest_s = min(fetal.times_s.max(initial=0), self._maternal_s.max(initial=0))
            final_s = max(newest_s, final_s - _LONGEST_WAIT_S)
        new = (ticks >= self._next_tick) & (ticks_s < final_s)
        self._next_tick += int(new.sum())

        def fenced(values: np.ndarray, last: object) -> np.ndarray:
            """Until the end, a far beat keeps the last interval from standing for the time after it."""
            return values if is_last else np.append(values, np.array(last))

        far_s = self._until_s + 2 * MEMORY_S
        beats = fenced(fetal.times_s, far_s), fenced(fetal.joined_quality, 0), fenced(fetal.doubts, Gap.FAINT)
        rates = Rates(*(series[new] for series in rates_at(ticks_s, recorded, *beats)))
        maternal_bpm = maternal_rate(ticks_s, recorded, fenced(self._maternal_s, far_s))
        return ticks_s[new], rates, maternal_bpm[new], self._recorded[:, new]


def aligned(seen: BeatTable, earlier: BeatTable) -> BeatTable:
    """Shifts a window's beats to agree with those committed, so that the interval across a seam is true."""
    offsets_s = (earlier.trusted.times_s[:, None] - seen.trusted.times_s).ravel()
    shared_s = offsets_s[np.abs(offsets_s) < _SAME_PEAK_S]
    return seen.shifted(float(np.median(shared_s))) if len(shared_s) >= _MIN_SHARED else seen
