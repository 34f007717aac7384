"""Turns overlapping glimpses into results that are given once, and never change."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Float, Shaped

from fecg_jax.extraction.rates import maternal_rate, rates_at
from fecg_jax.extraction.result import RATE_FS
from fecg_jax.extraction.sightings import Sightings
from fecg_jax.extraction.streaming.glimpse import NO_SIGHTINGS, Glimpse, with_signal
from fecg_jax.extraction.streaming.visibility import WINDOW_S, see_fetus
from fecg_jax.preparation import FS
from fecg_jax.separation import MIN_QUALITY, Gap

_SURE = 0.9  # a newest beat of less quality waits for one more step
_PATIENCE_S = 1.0
_LONGEST_WAIT_S = 1.6  # of a tick, for the beat that ends its interval
_SAME_BEAT_S, _REFRACTORY_S = 0.05, 0.15
_LEADS_EVERY = 4  # steps between two looks at which leads see the fetus


@dataclasses.dataclass(frozen=True, eq=False)
class Update:
    """What has become final since the last update. Times are seconds from the stream's first sample.

    The fields of `Extraction` mean the same here, and those of all updates join into whole ones.

    Attributes:
        time_s: How far the signal has been analysed.
        times_s: The new ticks of the 4 Hz grid, to which the rates, `quality` and `gap_reasons` belong.
        gap_reasons: As in `Extraction`, or "starting".
        leads_with_signal: Whether each lead has signal at `time_s`.
        leads_with_fetus: Whether it has shown the fetal beats in the last seconds.
    """

    time_s: float
    leads_with_signal: Bool[np.ndarray, " leads"]
    leads_with_fetus: Bool[np.ndarray, " leads"]
    fetal_beats: Float[np.ndarray, " beats"]
    beat_quality: Float[np.ndarray, " beats"]
    maternal_beats: Float[np.ndarray, " maternal_beats"]
    times_s: Float[np.ndarray, " ticks"]
    heart_rate: Float[np.ndarray, " ticks"]
    maternal_heart_rate: Float[np.ndarray, " ticks"]
    quality: Float[np.ndarray, " ticks"]
    gap_reasons: Shaped[np.ndarray, " ticks"]


class Ledger:
    """Remembers the beats of the last seconds that are final."""

    def __init__(self, leads: int) -> None:
        self._fetal, self._maternal_s = NO_SIGHTINGS, np.zeros(0)
        self._time_s, self._ticks, self._steps = 0.0, 0, 0
        self._with_signal, self._with_fetus = np.zeros((2, leads), bool)

    def enter(self, glimpse: Glimpse, until_s: float, is_last: bool = False) -> Update:
        """Settles what lies before `until_s`, as far as it need not wait."""
        fetal = self._settle_fetal(glimpse.fetal, until_s, is_last)
        hers_s = glimpse.maternal_beats_s
        hers_s = hers_s[(hers_s > self._open_from(self._maternal_s)) & (hers_s < until_s)]
        self._maternal_s = np.append(self._maternal_s[self._maternal_s > until_s - WINDOW_S], hers_s)
        self._time_s = until_s
        self._look_at_leads(glimpse)
        return self._update(fetal.times_s, fetal.quality, hers_s, *self._settle_ticks(glimpse, is_last))

    def join(self, updates: Sequence[Update]) -> Update:
        """As one, which is empty if there are none."""
        if not updates:
            return self._update(*np.zeros((7, 0)), np.zeros(0, str))
        series = [field.name for field in dataclasses.fields(Update)][3:]
        return self._update(*(np.concatenate([getattr(each, name) for each in updates]) for name in series))

    def _update(self, *series: np.ndarray) -> Update:
        return Update(self._time_s, self._with_signal.copy(), self._with_fetus & self._with_signal, *series)

    def _open_from(self, settled_s: np.ndarray) -> float:
        """A beat may move a little from one glimpse to the next, and must still count once."""
        return max(self._time_s - _PATIENCE_S - _SAME_BEAT_S, settled_s.max(initial=-np.inf) + _REFRACTORY_S)

    def _settle_fetal(self, seen: Sightings, until_s: float, is_last: bool) -> Sightings:
        old = self._fetal.pick(self._fetal.times_s > until_s - WINDOW_S)
        seen = seen.aligned_to(old)
        if len(old.times_s):
            # The interval that the last beat begins is only now in full view.
            for same in np.flatnonzero(np.abs(seen.times_s - old.times_s[-1]) < _SAME_BEAT_S):
                old.interval_s[-1], old.interval_quality[-1] = (
                    seen.interval_s[same],
                    seen.interval_quality[same],
                )
        new = seen.pick((seen.times_s > self._open_from(old.times_s)) & (seen.times_s < until_s))
        is_ripe = (new.quality >= _SURE) | (new.times_s < until_s - _PATIENCE_S) | is_last
        new = new.pick(slice(np.flatnonzero(is_ripe).max(initial=-1) + 1))
        self._fetal = Sightings.join([old, new])
        return new.pick(new.quality >= MIN_QUALITY)

    def _settle_ticks(self, glimpse: Glimpse, is_last: bool) -> tuple[np.ndarray, ...]:
        """A tick is final once both hearts have beaten after it, or have failed to."""
        fetal, until_s = self._fetal, self._time_s
        if not is_last and self._with_signal.any():
            newest_s = min(fetal.times_s.max(initial=0), self._maternal_s.max(initial=0))
            until_s = max(newest_s, until_s - _LONGEST_WAIT_S)
        # Earlier ticks come along, since a gap among them breaks the interval that they share.
        ticks = np.arange(max(self._ticks - round(3 * RATE_FS), 0), math.ceil(self._time_s * RATE_FS))
        ticks_s, recorded = ticks / RATE_FS, np.asarray(glimpse.present.any(axis=0))
        recorded = recorded[np.clip(((ticks_s - glimpse.start_s) * FS).astype(int), 0, len(recorded) - 1)]
        new = (ticks >= self._ticks) & (ticks_s < until_s)
        self._ticks += int(new.sum())

        def fenced(values: np.ndarray, before: object, after: object) -> np.ndarray:
            return np.concatenate([[before], values, [after]])

        # Far beats on both sides keep the outermost intervals from being carried on.
        fences_s = self._time_s - 100, self._time_s + 100
        beats_s, quality = fenced(fetal.times_s, *fences_s), fenced(fetal.joined_quality, 0, 0)
        rates = rates_at(ticks_s, recorded, beats_s, quality, fenced(fetal.doubts, Gap.FAINT, Gap.FAINT))
        maternal = maternal_rate(ticks_s, recorded, fenced(self._maternal_s, *fences_s))
        reasons = rates.gap_reasons
        if glimpse.doubt:
            reasons = np.where(reasons == Gap.FAINT, glimpse.doubt, reasons)
        return tuple(series[new] for series in (ticks_s, rates.bpm, maternal, rates.quality, reasons))

    def _look_at_leads(self, glimpse: Glimpse) -> None:
        self._with_signal, self._steps = with_signal(glimpse.present), self._steps + 1
        beats_s = self._fetal.times_s[self._fetal.quality >= MIN_QUALITY]
        if beats_s.max(initial=-np.inf) < self._time_s - _LONGEST_WAIT_S - _PATIENCE_S:
            self._with_fetus, self._steps = np.zeros_like(self._with_signal), -1
        elif self._steps % _LEADS_EVERY == 0:
            self._with_fetus = see_fetus(glimpse, beats_s)
