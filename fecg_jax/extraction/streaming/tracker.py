"""CUNet's stages, with what they have found carried from one step to the next.

Now and then a survey runs all of them on the whole history, as for a file. It alone may accept a heart as a
fetus's, so a mimic does not get a new chance each second. It also chooses the few mixes of the leads that are
worth watching. The steps between surveys look at the newest seconds only, in those mixes.
"""

import dataclasses
import math

import numpy as np
from jaxtyping import Bool

from fecg_jax.extraction.cunet.beats import Beats
from fecg_jax.extraction.cunet.pulses import by_clarity
from fecg_jax.extraction.cunet.stages import Sight, find_fetus, find_hearts, follow
from fecg_jax.extraction.cunet.traits import PROVEN, Finding
from fecg_jax.extraction.cunet.verdict import Heart, identify, judge
from fecg_jax.extraction.inference import Observer
from fecg_jax.extraction.pieces import MIN_SECONDS, has_signal_at, long_enough
from fecg_jax.extraction.sightings import Sightings
from fecg_jax.extraction.streaming.glimpse import HISTORY_S, NO_SIGHTINGS, STARTING, Glimpse, with_signal
from fecg_jax.extraction.streaming.history import History
from fecg_jax.extraction.streaming.mother import follow_mother
from fecg_jax.preparation import FS, make_views
from fecg_jax.preparation.cleaning import Leads
from fecg_jax.preparation.spatial import Weights
from fecg_jax.preparation.views import LEAD, RESIDUAL
from fecg_jax.separation import MIN_QUALITY, Gap, Separation

_WINDOW = 2048  # samples that the network sees at once
_EDGE = 250  # samples at a window's start, which have too little context
_FIRST_WAIT_S = 2.0  # between surveys. It doubles, until something changes
_LONGEST_WAIT_S, _WAIT_PER_VIEW_S = (10.0, 30.0), 3.0  # a survey's cost goes with its views
_SETTLED_WAIT_S, _SETTLING = 45.0, 3  # the wait while the rate has no gap, after so many have found a fetus
_STIR = 0.012  # the mean square of the pulses, at a quarter of a plain heart's
_VIEWS = 2  # that are watched, unless the first is plain by itself
_PLAIN = 1.6 * PROVEN
_FOLLOWED_S = 22  # over which a step measures the noise and the shapes of both hearts
_RECENT_S = 4
# Earlier surveys make up for a history shorter than a file's pieces. They count as log odds for a fetus,
# which fade with each survey, and weigh less for one than against.
_FADING, _PRIOR_RANGE = 0.7, (-2.0, 0.5)


@dataclasses.dataclass(eq=False)
class _Watch:
    """What a survey has chosen, and what was last seen in it.

    Attributes:
        mixes: Of the leads in `used`; the clearest comes first.
        doubt: Why the survey has found no fetus; "" if it has.
        stir: How much the network saw in the leads just before it.
    """

    used: Bool[np.ndarray, " leads"]
    mixes: Weights
    cancelled: Bool[np.ndarray, " views"]
    doubt: str
    stir: float
    pulses: Leads
    beats: Beats


class Tracker:
    """A `Follower`. The times that it carries count from the start of its history."""

    def __init__(self, observe: Observer, fs: float) -> None:
        self._observe, self._history = observe, History(fs)
        self._hers_s = np.zeros(0)
        self._watch: _Watch | None = None
        self._surveyed_s, self._wait_s, self._accepted = -math.inf, _FIRST_WAIT_S, 0
        self._prior = 0.0
        self._is_held = False  # the rate has had no gap of late
        self._is_plain = False  # and the first view is enough for that

    def follow(self, signals: Leads, start_s: int, now_s: float) -> Glimpse:
        self._advance(signals, start_s, now_s)
        history, watch, fetal = self._history, self._watch, NO_SIGHTINGS
        if watch is not None and not history.present[watch.used, -round(2 * FS) :].any():
            watch = None
        if watch is not None:
            self._hers_s = follow_mother(self._observe, history.leads[watch.used], self._hers_s)
            if self._wait_s > _LONGEST_WAIT_S[0] and not self._is_held and now_s % _RECENT_S == 0:
                self._scout(watch)
        if (live := self._leads_to_survey(now_s)).any():
            self._surveyed_s = now_s
            fetal = self._survey(signals, live)
        elif watch is not None and not watch.doubt:
            fetal = self._step(watch)
        doubt = STARTING if self._watch is None else self._watch.doubt
        fetal = fetal.pick(has_signal_at(history.present, fetal.times_s - start_s))
        hers_s = self._hers_s[has_signal_at(history.present, self._hers_s)] + start_s
        return Glimpse(start_s, history.leads, history.present, fetal, hers_s, doubt)

    @property
    def _is_settled(self) -> bool:
        return self._is_held and self._accepted >= _SETTLING

    def _hers_since(self, start_s: float) -> np.ndarray:
        """Her beats from this time on, which becomes their zero."""
        return self._hers_s[self._hers_s >= start_s] - start_s

    def _advance(self, signals: Leads, start_s: int, now_s: float) -> None:
        dropped_s = start_s - self._history.start_s
        self._history.advance(signals, start_s, now_s)
        self._hers_s = self._hers_since(dropped_s)
        if self._watch is not None:
            self._watch.pulses = self._history.moved(self._watch.pulses, dropped_s)
            self._watch.beats = self._watch.beats.since(dropped_s)

    def _leads_to_survey(self, now_s: float) -> Bool[np.ndarray, " leads"]:
        """None of them, unless a survey is due."""
        present, watch = self._history.present, self._watch
        live = with_signal(present) & (present.sum(axis=1) > MIN_SECONDS * FS)
        if watch is not None and (live & watch.used).any():  # A lead that returns must first stay a while.
            live &= watch.used | with_signal(present, _RECENT_S)
        if watch is None or (live != watch.used).any():
            self._wait_s, self._accepted, self._prior = _FIRST_WAIT_S, 0, 0.0
        wait_s = _SETTLED_WAIT_S if self._is_settled else self._wait_s
        return live & (now_s - self._surveyed_s >= wait_s)

    def _scout(self, watch: _Watch) -> None:
        """Hastens the next survey if the network sees more in some lead than it did at the last."""
        first = max(self._history.leads.shape[1] - _WINDOW, 0)
        hers_s = self._hers_since(first / FS)
        stir = _stir(self._observe(make_views(self._history.leads[watch.used, first:], hers_s)).beats)
        if stir > max(2 * watch.stir, _STIR):
            self._wait_s, self._prior = _FIRST_WAIT_S, max(self._prior, 0.0)

    def _survey(self, signals: Leads, live: Bool[np.ndarray, " leads"]) -> Sightings:
        self._history.renew(signals)
        live = live & long_enough(self._history.leads)
        if not live.any():
            return NO_SIGHTINGS
        leads, was_settled = self._history.leads[live], self._is_settled
        sight, finding = find_hearts(self._observe, leads)
        fetal = self._judge(finding, heart := identify(finding), 0)
        if was_settled and not fetal.quality.any():  # It may have lost the mother, whom the steps have kept.
            sight, finding = find_fetus(self._observe, leads, self._hers_s)
            fetal = self._judge(finding, heart := identify(finding), 0)
        news = np.log((heart[0] + 0.02) / (1.02 - heart[0])) * leads.shape[1] / FS / HISTORY_S
        self._prior = float(np.clip(_FADING * (self._prior + news), *_PRIOR_RANGE))
        is_fetus, self._hers_s = bool(fetal.quality.any()), finding.maternal_beats_s
        longest_s = float(np.clip(_WAIT_PER_VIEW_S * len(sight.views), *_LONGEST_WAIT_S))
        self._wait_s = min(
            2 * (_FIRST_WAIT_S if self._accepted and not is_fetus else self._wait_s), longest_s
        )
        self._accepted = (self._accepted + 1) * is_fetus

        # The view that is clearest of late comes second: a lead may just have turned to noise.
        order, lately = by_clarity(sight.pulses), by_clarity(sight.pulses[:, -round(_RECENT_S * FS) :])
        chosen = [*dict.fromkeys([order[0], lately[0], *order])][:_VIEWS]
        chosen += [view for view in np.flatnonzero(~sight.cancelled) if view not in chosen]
        mixes = np.linalg.lstsq(leads.T, sight.views[chosen, :, LEAD].T, rcond=1e-6)[0].T
        doubt = "" if self._accepted else str(np.append(Gap.FAINT, fetal.doubts)[-1])
        stir, pulses = _stir(sight.pulses[: len(leads)]), sight.pulses[chosen]
        self._watch = _Watch(live, mixes, sight.cancelled[chosen], doubt, stir, pulses, finding.beats)
        return fetal

    def _step(self, watch: _Watch) -> Sightings:
        count = 1 if self._is_plain else len(watch.mixes)
        first = max(self._history.leads.shape[1] - round(_FOLLOWED_S * FS), 0)
        hers_s = self._hers_since(first / FS)
        views = make_views(watch.mixes[:count] @ self._history.leads[watch.used, first:], hers_s)
        cancelled, pulses = watch.cancelled[:count], watch.pulses[:count, first:]
        views[~cancelled, :, RESIDUAL] = views[~cancelled, :, LEAD]
        pulses[:, _EDGE - _WINDOW :] = self._observe(views[:, -_WINDOW:]).beats[:, _EDGE - _WINDOW :]
        sight = Sight(views, cancelled, np.zeros_like(pulses), pulses)
        finding = follow(sight, hers_s, watch.beats.since(first / FS))
        watch.beats = finding.beats.since(-first / FS)
        return self._judge(finding, identify(finding), first)

    def _judge(self, finding: Finding, heart: Heart, first: int) -> Sightings:
        heart = np.append(heart[0] * np.exp(self._prior), heart[1:])
        verdict, beats = judge(finding, heart / heart.sum()), finding.beats
        recent = beats.times_s > len(finding.view) / FS - _RECENT_S - 0.5
        held_s = np.diff(beats.times_s[recent]) @ (verdict.interval_quality[recent][:-1] >= MIN_QUALITY)
        self._is_held = bool(held_s > _RECENT_S - 1.5)
        self._is_plain = (
            self._is_held and np.median(beats.strength[recent]) > _PLAIN and not finding.keeps_step
        )
        found = Separation(np.zeros((0, 0)), beats.times_s, maternal_beats_s=np.zeros(0), **verdict._asdict())
        return Sightings.of(found, self._history.start_s + first / FS)


def _stir(pulses: Leads) -> float:
    return float(np.mean(pulses[:, -round(_RECENT_S * FS) :] ** 2, axis=1).max())
