"""A folder of results under review: its present beats, rates and events, and the edits that change them."""

import contextlib
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fecg_jax import analysis
from fecg_jax.analysis.series import runs, within
from fecg_jax.errors import InputError
from fecg_jax.extraction.result import RATE_FS, Edit
from fecg_jax.io.recording import notes_of
from fecg_jax.report.summary import list_events
from fecg_jax.results import layout
from fecg_jax.results.arrays import edits_digest
from fecg_jax.results.edit_log import EditLog, now
from fecg_jax.results.editing import SHORTEST_INTERVAL_S, apply_edits, edited_rates, replay
from fecg_jax.results.loading import load_original
from fecg_jax.results.saving import rewrite
from fecg_jax.results.tables import read_events

EVENTS, DOUBTFUL_BEATS, GAPS, EDITS = STOP_KINDS = ("events", "doubtful beats", "gaps", "edits")

_SURE_QUALITY = 0.9
_REACH_S = 30.0  # An edit changes the rates and the rhythm's events no further away than this.
_CONTEXT_S = 60.0  # of beats on each side, from which the usual interval is taken
_PIECE_S = 3600.0  # Rates are recomputed this much at a time, which bounds the memory.
_RHYTHM_EVENTS = ("early beat", "pause")


class Event(NamedTuple):
    """Something that happens between two times, or at one. `kind` is "note" for the recorder's remarks."""

    start_s: float
    end_s: float
    kind: str
    text: str = ""


class Session:
    """The state that all tabs share. An edit is on the disk before it shows.

    Args:
        folder: A folder of results.
        recording: Its input's file, if that has moved.

    Attributes:
        original: The result without edits. Its signals stay on disk.
        beats: The fetal beats after the edits.
        rate_bpm: The fetal rate after the edits, at 4 Hz.
        reasons, reason_codes: The reasons for gaps, and each tick's index among them. The first is "".
        events: In order of time. Early beats and pauses follow each edit, and the others each save.
        is_saving: Set by whoever runs `save` in another thread. Edits are refused meanwhile.
    """

    def __init__(self, folder: Path, recording: Path | None = None) -> None:
        self.folder, self.original = folder, load_original(folder, recording)
        self.seconds = self.original.waveform.n_samples / self.original.waveform.fs
        self._log, self._undone = EditLog(folder), list[Edit]()
        self._summary = layout.read_summary(folder)
        self.is_saving = False
        self.rate_bpm = np.empty(len(self.original.heart_rate))
        self.reasons, self.reason_codes = [""], np.zeros(len(self.rate_bpm), np.uint8)
        self.events = self._stored_events()
        self._refresh(0, self.seconds, with_events=self.has_unsaved_edits)

    @property
    def edits(self) -> list[Edit]:
        """The edits so far, in order."""
        return self._log.edits

    @property
    def can_redo(self) -> bool:
        """Whether an edit has been undone since the last new one."""
        return bool(self._undone)

    @property
    def has_unsaved_edits(self) -> bool:
        """Whether the report and the tables lag behind the log."""
        return edits_digest(self.edits) != (self._summary.get("edits_sha256") or edits_digest(()))

    def add(self, time_s: float) -> Edit:
        """Adds a beat, and returns the edit."""
        self._require_room(time_s)
        return self._make("add", time_s)

    def delete(self, beat_s: float) -> Edit:
        """Deletes the beat at exactly this time, and returns the edit."""
        self._require_beat(beat_s)
        return self._make("delete", beat_s)

    def move(self, beat_s: float, to_s: float) -> Edit:
        """Moves the beat at exactly `beat_s`, and returns the edit."""
        self._require_beat(beat_s)
        self._require_room(to_s, leaving_s=beat_s)
        return self._make("move", beat_s, to_s)

    def exclude(self, one_end_s: float, other_end_s: float) -> Edit:
        """Excludes the stretch between two times in either order, and returns the edit."""
        start_s, end_s = np.clip(sorted([one_end_s, other_end_s]), 0, self.seconds).tolist()
        if start_s == end_s:
            raise InputError("The two ends of a stretch must differ.")
        return self._make("exclude", start_s, end_s)

    def include(self, time_s: float) -> Edit:
        """Brings back the excluded stretch that holds this time."""
        for start_s, end_s in self.beats.excluded.tolist():
            if start_s <= time_s <= end_s:
                return self._make("include", start_s, end_s)
        raise InputError("There is no excluded stretch here.")

    def undo(self) -> Edit:
        """Takes back the last edit, and returns it."""
        if not self.edits:
            raise InputError("There is nothing to undo.")
        self._require_idle()
        self._undone.append(self._log.pop())
        return self._show(self._undone[-1])

    def redo(self) -> Edit:
        """Makes the last undone edit again, and returns it."""
        if not self._undone:
            raise InputError("There is nothing to redo.")
        self._require_idle()
        self._log.append(self._undone[-1])
        return self._show(self._undone.pop())

    def save(self) -> None:
        """Writes the folder's report and tables again, for the edits so far."""
        self._log.require_unchanged()
        rewrite(
            apply_edits(self.original, self.edits), self.folder, self._summary, self._log.require_unchanged
        )
        self._log.accept_files()
        self._summary = layout.read_summary(self.folder)
        self.events = self._stored_events()

    def nearest_beat(self, time_s: float, reach_s: float) -> float:
        """Returns the fetal beat nearest to a time, which must lie within reach."""
        distances_s = np.abs(self.beats.times_s - time_s)
        if distances_s.min(initial=math.inf) > reach_s:
            raise InputError("There is no fetal beat here.")
        return float(self.beats.times_s[distances_s.argmin()])

    def next_stop(self, from_s: float, direction: int, kinds: tuple[str, ...]) -> tuple[float, str] | None:
        """Returns the nearest place of these `STOP_KINDS` after a time (direction 1) or before it (-1).

        Returns:
            Its time, and what is there; None if there is no such place.
        """
        stops = []
        for kind in kinds:
            times_s = self._stops_s(kind)
            ahead_s = direction * (times_s - from_s)
            # events.csv rounds times, so a doubtful early beat would otherwise be visited twice.
            if (is_ahead := ahead_s > 1e-3).any():
                index = int(np.where(is_ahead, ahead_s, np.inf).argmin())
                stops.append((ahead_s[index], float(times_s[index]), self._describe(kind, index, times_s)))
        if not stops:
            return None
        nearest_s, time_s, _ = min(stops)
        return time_s, "; ".join(text for ahead_s, _, text in stops if ahead_s < nearest_s + 1e-3)

    def _stops_s(self, kind: str) -> np.ndarray:
        if kind == DOUBTFUL_BEATS:
            return self.beats.times_s[self.is_doubtful]
        if kind == GAPS:
            return runs(self.reason_codes > 0)[:, 0] / RATE_FS
        if kind == EDITS:
            return np.array([edit.time_s for edit in self.edits])
        return np.array([event.start_s for event in self.events])

    def _describe(self, kind: str, index: int, times_s: np.ndarray) -> str:
        if kind == DOUBTFUL_BEATS:
            return f"doubtful beat (quality {self.beat_quality[self.is_doubtful][index]:.2f})"
        if kind == GAPS:
            return f"gap ({self.reasons[self.reason_codes[round(times_s[index] * RATE_FS)]]})"
        if kind == EDITS:
            return f"edit ({self.edits[index].action})"
        return self.events[index].text or self.events[index].kind

    def _make(self, action: str, time_s: float, to_s: float | None = None) -> Edit:
        self._require_idle()
        self._log.append(Edit(action, time_s, to_s, now(), "review"))
        self._undone.clear()
        return self._show(self.edits[-1])

    def _show(self, edit: Edit) -> Edit:
        times_s = [edit.time_s, edit.time_s if edit.to_s is None else edit.to_s]
        self._refresh(min(times_s) - _REACH_S, max(times_s) + _REACH_S, with_events=True)
        return edit

    def _require_idle(self) -> None:
        if self.is_saving:
            raise InputError("The report is being written. Edit again in a moment.")

    def _require_beat(self, beat_s: float) -> None:
        if beat_s not in self.beats.times_s:
            raise InputError("That beat is no longer there.")

    def _require_room(self, time_s: float, leaving_s: float = math.nan) -> None:
        if not 0 <= time_s <= self.seconds:
            raise InputError("That lies outside the recording.")
        if within(np.array([time_s]), self.beats.excluded)[0]:
            raise InputError("That lies in an excluded stretch. Include it first.")
        others_s = self.beats.times_s[self.beats.times_s != leaving_s]
        if (np.abs(others_s - time_s) < SHORTEST_INTERVAL_S).any():
            raise InputError(f"There is a beat within {1000 * SHORTEST_INTERVAL_S:g} ms. Move or delete it.")

    def _stored_events(self) -> list[Event]:
        try:
            is_ours = layout.is_result_file(self.folder / layout.EVENTS, self._summary)
            found = read_events(self.folder) if is_ours else None
        except (OSError, ValueError):
            found = None
        found = list_events(analysis.analyze(self.original)) if found is None else found
        notes = (note for note in notes_of(self.original.waveform) if 0 <= note.time_s <= self.seconds)
        return sorted(
            [
                *(Event(start_s, end_s, kind) for kind, start_s, end_s in found),
                *(Event(time_s, time_s + length_s, "note", text) for time_s, text, length_s in notes),
            ]
        )

    def _refresh(self, start_s: float, stop_s: float, *, with_events: bool) -> None:
        original = self.original
        self.beats = replay(original.fetal_beats, self.edits)
        self.beat_quality = self.beats.inherit(original.beat_quality, 1.0)
        proven = (
            np.ones(len(original.fetal_beats), bool) if original.beat_proven is None else original.beat_proven
        )
        self._is_proven = self.beats.inherit(proven, True)
        self.is_doubtful = (self.beat_quality < _SURE_QUALITY) | ~self._is_proven
        first, last = self._ticks(start_s, stop_s)
        size = round(_PIECE_S * RATE_FS)
        pieces = [(low, min(low + size, last)) for low in range(first, last, size)]
        for low, high in pieces:
            self._set_rates(low, high)
        for low, high in pieces if with_events else ():
            self._set_rhythm(low / RATE_FS, high / RATE_FS)

    def _ticks(self, start_s: float, stop_s: float) -> tuple[int, int]:
        return max(math.floor(start_s * RATE_FS), 0), min(math.ceil(stop_s * RATE_FS), len(self.rate_bpm))

    def _set_rates(self, first: int, last: int) -> None:
        rates = edited_rates(self.original, self.beats, first, last)
        self.rate_bpm[first:last], self.reason_codes[first:last] = rates.bpm, 0
        gaps = np.flatnonzero(np.isnan(rates.bpm))
        names, index = np.unique(rates.gap_reasons[gaps], return_inverse=True)
        found = [str(name) or "no reason stored" for name in names]
        self.reasons += [name for name in found if name not in self.reasons]
        self.reason_codes[first + gaps] = np.array([self.reasons.index(name) for name in found], int)[index]

    def _set_rhythm(self, start_s: float, stop_s: float) -> None:
        first, last = self._ticks(start_s - _CONTEXT_S, stop_s + _CONTEXT_S)
        near = slice(*np.searchsorted(self.beats.times_s, [first / RATE_FS, last / RATE_FS]))
        # As in `analyze`, a gap spans only the ticks that have no rate.
        gaps = (first + runs(np.isnan(self.rate_bpm[first:last])) - [0, 1 - 1e-6]) / RATE_FS
        found = []
        with contextlib.suppress(InputError):  # The beats are too sparse to have a rhythm.
            rhythm = analysis.rhythm(self.beats.times_s[near], gaps=gaps, proven=self._is_proven[near])
            found += [Event(time_s, time_s, "early beat") for time_s in rhythm.early_beats.tolist()]
            found += [Event(low, high, "pause") for low, high in rhythm.pauses.tolist()]
        kept = [e for e in self.events if e.kind not in _RHYTHM_EVENTS or not start_s <= e.start_s < stop_s]
        self.events = sorted([*kept, *(event for event in found if start_s <= event.start_s < stop_s)])
