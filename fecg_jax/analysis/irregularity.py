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
    """Finds early beats, pauses, and fast and slow runs from the times of the fetal beats.

    Each RR interval is compared with the usual one: the median of the nine nearest intervals that are within
    8% of a neighbour or, where short and long ones alternate, their mean. The limits are this package's own.

    - A beat is early if its interval is abruptly 13% shorter than usual, or up to 25% where the rhythm
      scatters. If the lost time is made up only after the next beat, that one is early too.
    - A pause is an interval over 1.5 times the usual one, beyond what compensates for an early beat.
    - A run is at least 5 s with a usual rate above 180 bpm or below 100. A deep deceleration and a steady
      2:1 block are slow runs too.

    Times alone do not tell where a beat arose, and a missed beat looks like a pause. Alternating intervals
    are read as bigeminy, unless the long one is twice a short one of over 350 ms, which is read as a block.
    Blocked early beats in such a pattern can therefore be misread.

    Args:
        beats_s, gaps, proven: As in `variability`.

    Returns:
        The events. Early beats and pauses are claimed only between proven beats.

    Example:
        >>> rhythm([0, 0.4, 0.8, 1.2, 1.48, 2.0, 2.4, 2.8, 3.2]).early_beats.tolist()
        [1.48]
    """
    return find_rhythm(find_intervals(beats_s, gaps, proven))


def no_rhythm(reason: str) -> Rhythm:
    """A result in which nothing could be sought, for this reason."""
    reasons = dict.fromkeys(("early_beats", "pauses", "fast_runs", "slow_runs"), reason)
    return Rhythm(np.zeros(0), np.zeros((0, 2)), np.zeros((0, 2)), np.zeros((0, 2)), 0.0, reasons)


def find_rhythm(intervals: Intervals) -> Rhythm:
    """Finds the early beats, the pauses and the runs among classified RR intervals."""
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
