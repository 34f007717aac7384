"""Early beats, pauses, and runs that are fast or slow."""

import dataclasses

import numpy as np
import numpy.typing as npt
from jaxtyping import Float

from fecg_jax.analysis.intervals import Flags, Intervals, find_intervals
from fecg_jax.analysis.series import Spans, runs

FAST_BPM, SLOW_BPM = 180, 100
_RUN_S = 5.0


@dataclasses.dataclass(frozen=True, eq=False)
class Rhythm:
    """Where the beats leave their rhythm. Times are seconds; a span is a start and an end.

    Attributes:
        early_beats: The beats that came early.
        pauses: From the beat before each pause to the one after it.
        fast_runs, slow_runs: At least five seconds above 180 bpm, or below 100.
        judged_s: For how long single beats could be judged. Early beats and pauses are sought only there.
        reasons: Why a kind of event could not be sought at all, under its name.
    """

    early_beats: Float[np.ndarray, " early_beats"]
    pauses: Spans
    fast_runs: Spans
    slow_runs: Spans
    judged_s: float
    reasons: dict[str, str]


def rhythm(
    beats_s: npt.ArrayLike, *, gaps: npt.ArrayLike | None = None, proven: npt.ArrayLike | None = None
) -> Rhythm:
    """Finds the irregularities of fetal beats. The arguments are those of `variability`."""
    return find_rhythm(find_intervals(beats_s, gaps, proven))


def no_rhythm(reason: str) -> Rhythm:
    """A result in which nothing could be sought, for this reason."""
    reasons = dict.fromkeys(("early_beats", "pauses", "fast_runs", "slow_runs"), reason)
    return Rhythm(np.zeros(0), np.zeros((0, 2)), np.zeros((0, 2)), np.zeros((0, 2)), 0.0, reasons)


def find_rhythm(intervals: Intervals) -> Rhythm:
    beats_s = intervals.beats_s

    def lasting(flags: Flags) -> Spans:
        spans = beats_s[runs(flags & intervals.trusted)]
        return spans[spans[:, 1] - spans[:, 0] >= _RUN_S]

    judged_s = float(intervals.lengths_s[intervals.proven].sum())
    reasons = {}
    if intervals.lengths_s[intervals.trusted].sum() < _RUN_S:
        reasons = dict.fromkeys(("fast_runs", "slow_runs"), "There are too few beats outside gaps.")
    if not judged_s:
        reason = (
            "The beats are too faint to prove singly." if intervals.trusted.any() else reasons["fast_runs"]
        )
        reasons |= dict.fromkeys(("early_beats", "pauses"), reason)
    return Rhythm(
        early_beats=beats_s[1:][intervals.early & intervals.proven],
        pauses=beats_s[np.flatnonzero(intervals.pause & intervals.proven)[:, None] + np.arange(2)],
        fast_runs=lasting(intervals.usual_s < 60 / FAST_BPM),
        slow_runs=lasting(intervals.usual_s > 60 / SLOW_BPM),
        judged_s=judged_s,
        reasons=reasons,
    )
