"""Accelerations and decelerations against the experts of the FHRMA data set (Boudet et al. 2019)."""

import csv
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fecg_jax.analysis.series import Spans
from fecg_jax.analysis.trace import Tuning, read_trace

KINDS = ("acceleration", "deceleration")

_SHARED_S = 5.0
_GRID = ((0.45, 0.65, 1.0, 1.5), ((120, 240), (150, 280), (180, 320), (210, 360), (250, 420)))

Trace = tuple[np.ndarray, dict[str, Spans]]


def load_traces(root: Path) -> list[Trace]:
    """Each trace's rate at 4 Hz, and the experts' events of each kind."""
    with (root / "fhrma" / "events.csv").open() as stream:
        events = list(csv.DictReader(stream))

    def load(path: Path) -> Trace:
        words = np.fromfile(path, "<u2", offset=4)
        rate_bpm = words[: len(words) // 3 * 3].reshape(-1, 3)[:, :2].max(axis=1) / 4
        own = [event for event in events if event["record"] == path.stem]
        spans = {kind: [(e["start_s"], e["end_s"]) for e in own if e["kind"] == kind] for kind in KINDS}
        return rate_bpm, {
            kind: np.array(sorted(np.array(s, float).tolist())).reshape(-1, 2) for kind, s in spans.items()
        }

    return [load(path) for path in sorted((root / "fhrma").glob("*.fhr"))]


def count_matches(found: Spans, expected: Spans) -> int:
    """Pairs events that share more than five seconds, one to one and in order."""
    shared_s = np.minimum(found[:, 1:], expected[:, 1]) - np.maximum(found[:, :1], expected[:, 0])
    matches, free = 0, 0
    for row in shared_s > _SHARED_S:
        if row[free:].any():
            matches, free = matches + 1, free + int(row[free:].argmax()) + 1
    return matches


def tally(traces: list[Trace], tuning: Tuning) -> np.ndarray:
    """Of shape (traces, kinds, 2): twice the matches, and the events of both sides together."""
    rows = []
    for rate_bpm, expected in traces:
        trace = read_trace(rate_bpm, tuning)
        pairs = zip((trace.accelerations, trace.decelerations), expected.values(), strict=True)
        rows.append([(2 * count_matches(ours, theirs), len(ours) + len(theirs)) for ours, theirs in pairs])
    return np.array(rows)


def pooled_f1(counts: np.ndarray) -> np.ndarray:
    """Pools what `tally` gives, behind any leading axes."""
    total = counts.sum(axis=-3)
    return total[..., 0] / total[..., 1]


def score(root: Path) -> Iterator[str]:
    traces = load_traces(root)
    shipped = tally(traces, Tuning())
    draws = np.random.default_rng(0).integers(len(traces), size=(2000, len(traces)))
    low, high = np.percentile(pooled_f1(shipped[draws]), (2.5, 97.5), axis=0)

    tunings = [Tuning(change, *areas) for change, areas in itertools.product(*_GRID)]
    grid = np.array([tally(traces, tuning) for tuning in tunings]).reshape(len(_GRID[0]), -1, *shipped.shape)
    held_out = []
    for index in range(len(traces)):
        f1 = pooled_f1(np.delete(grid, index, axis=2))
        change = f1.max(axis=1).sum(axis=1).argmax()
        held_out.append(grid[change, f1[change].argmax(axis=0), index, [0, 1]])
    for k, kind in enumerate(KINDS):
        yield (
            f"{kind}s, {len(traces)} traces: F1 {pooled_f1(shipped)[k]:.3f} [{low[k]:.3f}, {high[k]:.3f}]; "
            f"tuned without each trace in turn, {pooled_f1(np.array(held_out))[k]:.3f}"
        )
