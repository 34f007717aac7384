"""Turns arriving samples into a status for each second, with only the rates that are still current."""

import dataclasses
import enum
import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from fecg_jax.extraction import Stream, Update
from fecg_jax.extraction.stream import STARTING
from fecg_jax.live.acquisition import Acquisition
from fecg_jax.live.scope import Sweep
from fecg_jax.live.sources.feed import STALL_S, Fault
from fecg_jax.preparation import FS
from fecg_jax.separation import Gap

BEHIND, STOPPED = "catching up", "stopped"
SWEEP_S = 3.0  # of signal on the panel: about seven fetal beats

_POLL_S = 0.1
_REPEAT_S = 1.0  # A stalled source is reported this often.
_OLDEST_S = 3.0  # a rate older than this is not the current one
_BLAME_S = 5.0  # A gap within this much signal after a fault of the source is attributed to that fault.
_DRAIN_S = 2.0  # After Ctrl-C, the samples that have arrived are processed for at most this long.


class Sight(enum.StrEnum):
    """What a lead shows."""

    FETUS = "fetus"
    NO_FETUS = "no fetus"
    OFF = "off"


@dataclasses.dataclass(frozen=True)
class Status:
    """One line of output; docs/live.md describes the fields. None stands for "not known now"."""

    time_s: float
    fetal_bpm: float | None
    maternal_bpm: float | None
    quality: float
    gap: str | None
    fetal_beats: list[float]
    maternal_beats: list[float]
    leads: dict[str, Sight]
    faults: list[str]
    since_beat_s: float | None = None
    sweep: Sweep | None = dataclasses.field(default=None, compare=False, repr=False)  # for the panel only


def monitor(acquisition: Acquisition, stream: Stream, should_stop: Callable[[], bool]) -> Iterator[Status]:
    """A status for each second of signal, and of silence, and a last one that says how it ended."""
    board = _Board(acquisition)
    due_s, silence, deadline_s = time.monotonic() + STALL_S, Fault.STALLED, math.inf
    while time.monotonic() < deadline_s:
        if should_stop() and deadline_s == math.inf:
            acquisition.stop()
            deadline_s = time.monotonic() + _DRAIN_S
        try:
            arrival = acquisition.take(_POLL_S)
        except EOFError:
            break
        if arrival is None and deadline_s < math.inf:
            break
        if arrival is not None:
            samples, fault = arrival.chunk
            silence = fault if fault and not samples.size else Fault.STALLED
            board.note(samples.shape[1], fault)
            if samples.size:
                if (update := stream.push(samples)).time_s > board.time_s:
                    # A source that runs ahead of the clock is not live, so its backlog does no harm.
                    since_s = max(arrival.clock_s, acquisition.started_s + update.time_s)
                    is_behind = time.monotonic() - since_s > _OLDEST_S and not acquisition.feed.is_replay
                    yield board.show(update, BEHIND if is_behind else None)
                due_s = arrival.clock_s + STALL_S
                continue
        if (now_s := time.monotonic() if arrival is None else arrival.clock_s) > due_s:
            yield board.show(None, silence)
            due_s = now_s + _REPEAT_S
    yield board.show(stream.close(), STOPPED if should_stop() else Fault.ENDED)


class _Board:
    """Remembers the newest tick of the rates, the newest signal and beats, and the faults of the source."""

    def __init__(self, acquisition: Acquisition) -> None:
        self._feed, self._keeper = acquisition.feed, acquisition.keeper
        self.time_s = self._received_s = 0.0
        self._newest: Update | None = None
        self._faults: dict[str, None] = {}
        self._blamed, self._blamed_s = "", -math.inf
        self._signal, self._has_signal = np.full(round(SWEEP_S * FS), np.nan), False
        self._beats_s, self._updated_s = np.zeros(0), time.monotonic()

    def note(self, samples: int, fault: Fault | None) -> None:
        self._received_s += samples / self._feed.fs
        if fault in (Fault.LOST, Fault.GARBLED):
            # Garbled rows that have times also count as lost samples, so the first fault is the one reported.
            if Fault.GARBLED not in self._faults:
                self._blamed = fault
                self._faults[fault] = None
            self._blamed_s = self._received_s

    def show(self, update: Update | None, outage: str | None) -> Status:
        """With an `outage`, that is the reason why nothing is current."""
        if update is not None:
            self.time_s = update.time_s
            self._newest = update if len(update.times_s) else self._newest
            self._remember(update)
        faults, self._faults = list(self._faults), {}
        if self._keeper is not None and self._keeper.problem:
            faults.append(f"not being kept: {self._keeper.problem}")
        if problem := self._feed.problem():
            faults.append(problem)
        sights = [Sight.OFF] * len(self._feed.lead_names)
        if update is not None:
            on = np.where(update.leads_with_fetus, Sight.FETUS, Sight.NO_FETUS)
            sights = list(map(Sight, np.where(update.leads_with_signal, on, Sight.OFF)))
        fetal_bpm, maternal_bpm, quality, gap = self._current(update, outage)
        return Status(
            time_s=round(float(self.time_s), 3),
            fetal_bpm=_known(fetal_bpm),
            maternal_bpm=_known(maternal_bpm),
            quality=round(float(quality), 2),
            gap=str(gap) or None,
            fetal_beats=[] if update is None else update.fetal_beats.round(4).tolist(),
            maternal_beats=[] if update is None else update.maternal_beats.round(4).tolist(),
            leads=dict(zip(self._feed.lead_names, sights, strict=True)),
            faults=faults,
            since_beat_s=self._since_beat_s(is_stalled=update is None),
            sweep=None if outage else self._sweep(),
        )

    def _remember(self, update: Update) -> None:
        self._updated_s = time.monotonic()
        beats_s = np.append(self._beats_s, update.fetal_beats)
        self._beats_s = beats_s[beats_s >= beats_s.max(initial=0) - SWEEP_S]
        self._signal = np.append(self._signal, update.detection_signal)[-len(self._signal) :]
        self._has_signal |= bool(np.isfinite(update.detection_signal).any())

    def _since_beat_s(self, is_stalled: bool) -> float | None:
        """While no signal arrives, the time is counted by the computer's clock."""
        if not self._beats_s.size:
            return None
        stall_s = time.monotonic() - self._updated_s if is_stalled else 0.0
        return round(max(float(self.time_s - self._beats_s[-1]), 0) + stall_s, 1)

    def _sweep(self) -> Sweep | None:
        shares = 1 + (self._beats_s - self.time_s) / SWEEP_S
        return Sweep(self._signal, shares[shares >= 0]) if self._has_signal else None

    def _current(self, update: Update | None, outage: str | None) -> tuple[float, float, float, str]:
        newest = self._newest
        absence = self._blamed if self.time_s - self._blamed_s < _BLAME_S else Gap.NO_SIGNAL
        if outage or update is None:
            return math.nan, math.nan, 0.0, outage or absence
        if not update.leads_with_signal.any():
            return math.nan, math.nan, 0.0, absence
        if newest is None:
            return math.nan, math.nan, 0.0, STARTING
        reason = newest.gap_reasons[-1]
        rates = newest.heart_rate[-1], newest.maternal_heart_rate[-1], newest.quality[-1]
        return *rates, absence if reason == Gap.NO_SIGNAL else reason


def _known(rate_bpm: float) -> float | None:
    return None if math.isnan(rate_bpm) else round(float(rate_bpm), 1)
