"""Corrections. An edited result is a pure function of the original and the list of edits."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy.typing import ArrayLike

from fecg_jax.analysis.series import Spans, within
from fecg_jax.errors import InputError
from fecg_jax.extraction.averaging import BEAT_TIMES_S, average_beat, sum_beats
from fecg_jax.extraction.rates import Rates, guess_interval_quality, rates_at
from fecg_jax.extraction.result import RATE_FS, Edit, Extraction
from fecg_jax.io import Source
from fecg_jax.preparation import clean
from fecg_jax.results.edit_log import now
from fecg_jax.separation import MIN_QUALITY

EXCLUDED = "excluded"  # The gap reason where an edit has taken the rate away.
SAME_BEAT_S = 6e-5  # The CSV files round times to 0.1 ms, and a beat read back from them has not moved.
SHORTEST_INTERVAL_S = 0.15  # 400 bpm

# The fields that follow from both the beats and the input, so that computing them takes a pass over it.
AVERAGED = ("average_beat", "average_beat_parts", "average_beat_times", "stretch_intervals")
Averages = dict[str, Any]

_CONTEXT_BEATS = 10  # on each side of a stretch; enough to know its usual interval
_PIECE_S, _MARGIN_S = 60.0, 3.0  # The average beat is summed over pieces, each cleaned with this context.


class Beats(NamedTuple):
    """Fetal beats after some edits.

    Attributes:
        times_s: In rising order, without those in excluded stretches.
        original_index: Which of the original beats each is; -1 for one that was added or moved.
        excluded: The excluded stretches, in order and apart.
    """

    times_s: Float[np.ndarray, " beats"]
    original_index: Int[np.ndarray, " beats"]
    excluded: Spans

    def inherit(self, original_values: np.ndarray, if_edited: float | bool) -> np.ndarray:
        """For each beat, its value among the original's, or `if_edited`."""
        return np.append(original_values, if_edited)[self.original_index]


def with_beats(
    result: Extraction, times_s: ArrayLike, exclude: ArrayLike = (), made_with: str = "python"
) -> Extraction:
    """See `Extraction.with_beats`. The log gets the edits that turn the present beats into these."""
    # Only here, so that loading a result does not wait for the evaluation package and for JAX.
    from fecg_jax.evaluation.beats import match_beats
    from fecg_jax.evaluation.references import checked_beats, checked_spans

    seconds = result.waveform.n_samples / result.waveform.fs
    wanted_s, spans = checked_beats(times_s, "times_s"), checked_spans(exclude, "exclude")
    if wanted_s.size and not 0 <= wanted_s[0] <= wanted_s[-1] <= seconds:
        raise InputError(
            f"The beats run from {wanted_s[0]:g} to {wanted_s[-1]:g}, but the recording from 0 to "
            f"{seconds:g} s. Give them in seconds, not in samples or milliseconds."
        )
    if ((spans[:, 0] >= seconds) | (spans[:, 1] <= 0)).any():
        raise InputError(f"A stretch to exclude lies outside the recording, which lasts {seconds:g} s.")
    original = result.original or result
    wanted_s = wanted_s[~within(wanted_s, replay(original.fetal_beats, result.edits).excluded)]
    gone_s, new_s = np.setdiff1d(result.fetal_beats, wanted_s), np.setdiff1d(wanted_s, result.fetal_beats)
    moved = match_beats(gone_s, new_s)
    edits = [
        *(Edit("move", *pair) for pair in np.c_[gone_s[moved.found], new_s[moved.right]].tolist()),
        *(Edit("delete", time_s) for time_s in gone_s[~moved.found].tolist()),
        *(Edit("add", time_s) for time_s in new_s[~moved.right].tolist()),
    ]
    edits.sort(key=lambda edit: edit.time_s)
    edits += [Edit("exclude", *span) for span in spans.clip(0, seconds).tolist()]
    if not edits:
        return dataclasses.replace(result)
    made_at = now()
    stamped = (edit._replace(made_at=made_at, made_with=made_with) for edit in edits)
    return apply_edits(original, (*result.edits, *stamped))


def apply_edits(original: Extraction, edits: Sequence[Edit], averages: Averages | None = None) -> Extraction:
    """Returns the original after these edits.

    Args:
        original: An extraction without edits.
        edits: All the edits, in order.
        averages: The `AVERAGED` fields after them, if they are known. Otherwise they come from the input.
    """
    if original.gap_reasons is not None and original.gap_reasons.dtype == object:  # as it was loaded
        original = dataclasses.replace(original, gap_reasons=original.gap_reasons.astype(str))
    if not edits:
        return original
    beats = replay(original.fetal_beats, edits)
    rates = edited_rates(original, beats, 0, len(original.heart_rate))
    of_input = () if original.recording is None else original.recording.warnings
    warnings = [text if text in of_input else f"Before the edits: {text}" for text in original.warnings]
    if averages is None and original.recording is not None:
        averages = _averages(original.recording, beats.times_s, original.maternal_beats)
    if averages is None:
        warnings.append("The input was not found, so the average beat is still that of the unedited beats.")
    proven = original.beat_proven
    return dataclasses.replace(
        original,
        fetal_beats=beats.times_s,
        beat_quality=beats.inherit(original.beat_quality, 1.0),
        beat_proven=None if proven is None else beats.inherit(proven, True),
        heart_rate=rates.bpm,
        quality=rates.quality,
        gap_reasons=rates.gap_reasons,
        warnings=tuple(warnings),
        edits=tuple(edits),
        original=original,
        **(averages or {}),
    )


def replay(original_s: Float[np.ndarray, " beats"], edits: Iterable[Edit]) -> Beats:
    """Returns the beats that the edits leave. Including a stretch again brings its beats back."""
    is_present: dict[float, bool] = {}
    excluded: list[tuple[float, float]] = []
    for action, time_s, to_s, *_ in edits:
        if action in ("add", "delete", "move"):
            is_present[time_s] = action == "add"
        if to_s is None:
            continue
        if action == "move":
            is_present[to_s] = True
        else:
            excluded = _marked(excluded, time_s, to_s, action == "exclude")
    added_s = [time_s for time_s, present in is_present.items() if present]
    times_s = np.sort(np.append(original_s[~np.isin(original_s, list(is_present))], added_s), kind="stable")
    spans = np.reshape(excluded, (-1, 2))
    times_s = times_s[~within(times_s, spans)]
    return Beats(times_s, index_of(times_s, original_s), spans)


def index_of(times_s: np.ndarray, beats_s: np.ndarray) -> Int[np.ndarray, " times"]:
    """For each time, the index of the beat that lies there, as far as a CSV file can tell; else -1."""
    index = np.searchsorted(beats_s, times_s - SAME_BEAT_S)
    return np.where(np.append(beats_s, np.inf)[index] <= times_s + SAME_BEAT_S, index, -1)


def edited_rates(original: Extraction, beats: Beats, first: int, last: int) -> Rates:
    """Returns the fetal rate after the edits, for the ticks of the 4 Hz grid from `first` up to `last`.

    An interval that no edit has touched keeps its rate or its gap. A new one is trusted, unless it is a pause
    in what was a gap: there, the beats between its ends have more likely not been marked yet.
    """
    ticks_s, shown = np.arange(first, last) / RATE_FS, slice(first, last)
    low, high = np.searchsorted(beats.times_s, [first / RATE_FS, last / RATE_FS])
    near = slice(max(low - _CONTEXT_BEATS, 0), high + _CONTEXT_BEATS)
    beats = Beats(beats.times_s[near], beats.original_index[near], beats.excluded)
    times_s = beats.times_s
    starts, ends = np.searchsorted(beats.excluded.ravel(), [times_s[:-1], times_s[1:]], side="right")
    is_cut = starts != ends

    quality = beats.inherit(original.beat_quality, 1.0)
    is_pause = guess_interval_quality(times_s, np.full(len(times_s), MIN_QUALITY))[:-1] < MIN_QUALITY
    gap_ticks_s = np.flatnonzero(np.isnan(original.heart_rate)) / RATE_FS
    held_gap = np.diff(np.searchsorted(gap_ticks_s, times_s)) > 0
    is_trusted = ~is_cut & ~(is_pause & held_gap) & (np.diff(times_s) >= SHORTEST_INTERVAL_S)
    interval_quality = np.append(np.minimum(quality[:-1], quality[1:]) * is_trusted, 0)
    is_excluded = within(ticks_s, beats.excluded)
    new = rates_at(ticks_s, ~is_excluded, times_s, interval_quality, np.full(len(times_s), ""))

    is_untouched = _untouched(beats.original_index, len(original.fetal_beats), is_cut)
    is_kept = is_untouched[np.searchsorted(times_s, ticks_s, side="right")] & ~is_excluded
    bpm = np.where(is_kept, original.heart_rate[shown], new.bpm)
    was_gap = np.isnan(original.heart_rate[shown]) & ~is_excluded
    old_reasons = "" if original.gap_reasons is None else original.gap_reasons[shown]
    reasons = np.where(np.isfinite(bpm), "", np.where(was_gap, old_reasons, EXCLUDED))
    return Rates(bpm, np.where(is_kept, original.quality[shown], new.quality), reasons)


def _untouched(
    index: Int[np.ndarray, " beats"], n_original: int, is_cut: Bool[np.ndarray, " intervals"]
) -> Bool[np.ndarray, " beats+1"]:
    """Whether the time before each beat, and that after the last, is bounded as it was in the original."""
    if len(index) < 2:
        return np.full(len(index) + 1, n_original < 2)
    inner = (index[:-1] >= 0) & (np.diff(index) == 1) & ~is_cut
    # Beyond the outermost beats, the rate is that of the nearest interval.
    before = index[0] == 0 and inner[0]
    after = 0 <= index[-1] == n_original - 1 and inner[-1]
    return np.concatenate([[before], inner, [after]])


def _marked(
    spans: list[tuple[float, float]], start_s: float, end_s: float, is_in: bool
) -> list[tuple[float, float]]:
    """The spans with one more stretch joined to them, or cut out of them."""
    if is_in:
        touched = [(start_s, end_s), *(span for span in spans if span[0] <= end_s and start_s <= span[1])]
        joined = min(start for start, _ in touched), max(end for _, end in touched)
        return sorted([joined, *(span for span in spans if span not in touched)])
    parts = (part for low, high in spans for part in ((low, min(high, start_s)), (max(low, end_s), high)))
    return [(low, high) for low, high in parts if low < high]


def _averages(recording: Source, beats_s: np.ndarray, maternal_beats_s: np.ndarray) -> Averages:
    fs, total = recording.fs, recording.n_samples
    bounds = np.linspace(0, total, math.ceil(total / fs / _PIECE_S) + 1).round().astype(int).tolist()
    beat_sum = np.zeros(())
    for start, stop in itertools.pairwise(bounds):
        first, last = max(0, start - round(_MARGIN_S * fs)), min(total, stop + round(_MARGIN_S * fs))
        fetal_s = beats_s[slice(*np.searchsorted(beats_s, [start / fs, stop / fs]))]
        maternal_s = maternal_beats_s[slice(*np.searchsorted(maternal_beats_s, [first / fs, last / fs]))]
        cleaned = clean(recording.read(first, last), fs)
        beat_sum = beat_sum + sum_beats(cleaned, fetal_s - first / fs, maternal_s - first / fs)
    # The intervals of the stretches are left to the analysis.
    return dict(zip(AVERAGED, (*average_beat(beat_sum), BEAT_TIMES_S.copy(), None), strict=True))
