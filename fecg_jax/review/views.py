"""What to draw for a stretch of time, as columns whose length does not depend on the stretch's."""

import math
from typing import Any

import numpy as np
from jaxtyping import Float

from fecg_jax.extraction import RATE_FS
from fecg_jax.io import Source
from fecg_jax.report.figures.stretches import without_drift
from fecg_jax.review.session import Session

Columns = dict[str, Any]

_COLUMNS = 1500  # about the pixels across a screen


def thinned(values: np.ndarray, start_s: float, fs: float, columns: int = _COLUMNS) -> Columns:
    """Returns a line `x`, `y` through each column's lowest and highest value, so that no peak is lost."""
    size = math.ceil(len(values) / columns)
    index = np.arange(len(values))
    if size > 2:
        blocks = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
        is_missing = np.isnan(blocks)
        extremes = (
            np.where(is_missing, np.inf, blocks).argmin(1),
            np.where(is_missing, -np.inf, blocks).argmax(1),
        )
        index = np.unique(np.stack(extremes) + np.arange(len(blocks)) * size)
    return {"x": start_s + index / fs, "y": values[index].astype(np.float32)}


def signal_line(signal: Source, row: int, start_s: float, stop_s: float, *, level: bool = False) -> Columns:
    """Returns one lead between two times. With `level`, its offset and drift are removed."""
    first, last = (
        max(math.floor(start_s * signal.fs), 0),
        min(math.ceil(stop_s * signal.fs), signal.n_samples),
    )
    values = signal.read(first, max(first, last))[row].astype(float)
    if level:
        values = without_drift(values, signal.fs)
    return thinned(values, first / signal.fs, signal.fs, 2 * _COLUMNS)


def rate_line(rate_bpm: Float[np.ndarray, " ticks"], start_s: float, stop_s: float) -> Columns:
    """Returns a rate between two times."""
    ticks = _ticks(start_s, stop_s)
    return thinned(rate_bpm[ticks], ticks.start / RATE_FS, RATE_FS)


def gap_bands(session: Session, start_s: float, stop_s: float) -> Columns:
    """Returns the `left`, `right` and `reason` of each gap. A column shows one if most of it has no rate."""
    ticks = _ticks(start_s, stop_s)
    codes = session.reason_codes[ticks]
    size = max(math.ceil(len(codes) / _COLUMNS), 1)
    blocks = np.pad(codes, (0, -len(codes) % size)).reshape(-1, size)
    commonest = np.argmax([(blocks == code).sum(axis=1) for code in range(len(session.reasons))], axis=0)
    edges = np.flatnonzero(np.diff(commonest, prepend=-1, append=-1))
    is_gap, edges_s = commonest[edges[:-1]] > 0, (ticks.start + edges * size - 0.5) / RATE_FS
    return {
        "left": edges_s[:-1][is_gap],
        "right": edges_s[1:][is_gap],
        "reason": [session.reasons[code] for code in commonest[edges[:-1]][is_gap]],
    }


def event_marks(session: Session, start_s: float, stop_s: float) -> Columns:
    """Returns the `left`, `right`, `kind` and `text` of the events, with one of a kind in each column."""
    step_s = (stop_s - start_s) / _COLUMNS
    shown = {
        (event.kind, event.start_s // step_s): event
        for event in session.events
        if event.end_s >= start_s and event.start_s <= stop_s
    }.values()
    return {
        "left": np.array([event.start_s for event in shown]),
        "right": np.array([event.end_s for event in shown]),
        "kind": [event.kind for event in shown],
        "text": [event.text or event.kind for event in shown],
    }


def beat_marks(session: Session, start_s: float, stop_s: float) -> Columns:
    """Returns the time `x` and the `state` of each fetal beat: "found", "doubtful" or "edited"."""
    near = slice(*np.searchsorted(session.beats.times_s, [start_s, stop_s]))
    state = np.where(session.is_doubtful[near], "doubtful", "found")
    return {
        "x": session.beats.times_s[near],
        "state": np.where(session.beats.original_index[near] < 0, "edited", state).tolist(),
    }


def voltage_range(line: Columns, start_s: float, stop_s: float) -> tuple[float, float]:
    """Returns limits that hold a line between two times, with room above it for the marks of the beats."""
    shown = line["y"][(line["x"] >= start_s) & (line["x"] <= stop_s) & np.isfinite(line["y"])]
    low, high = (float(shown.min()), float(shown.max())) if shown.size else (0.0, 0.0)
    size = high - low
    return (low - 0.05 * size, high + 0.18 * size) if size else (low - 1, high + 1)


def rate_range(lines: list[Columns], floor_bpm: float, ceiling_bpm: float) -> tuple[float, float]:
    """Returns limits that hold the usual rates and these lines, with room above them for the events."""
    rates_bpm = np.concatenate([[floor_bpm, ceiling_bpm], *(line["y"] for line in lines)])
    low, high = float(np.nanmin(rates_bpm)), float(np.nanmax(rates_bpm))
    return low - 0.1 * (high - low), high + 0.22 * (high - low)


def _ticks(start_s: float, stop_s: float) -> slice:
    return slice(max(math.floor(start_s * RATE_FS), 0), max(math.ceil(stop_s * RATE_FS) + 1, 0))
