"""Matches reported beats to reference beats."""

import dataclasses

import numpy as np
from jaxtyping import Bool, Float

TOLERANCE_S = 0.05  # The usual window for fetal beats; an adult's 150 ms is a third of a fetal interval.
_ROUNDING_S = 1e-9  # Keeps a beat exactly at the tolerance inside it, whatever its floating-point error.


@dataclasses.dataclass(frozen=True, eq=False)
class BeatMatch:
    """Which beats found a partner. Shares are percentages, and NaN where they are 0/0.

    Attributes:
        judged: The reported beats that lie where the reference has something to say.
        right: The reported beats that match a reference beat.
        found: The reference beats that match a reported beat.
    """

    judged: Bool[np.ndarray, " reported"]
    right: Bool[np.ndarray, " reported"]
    found: Bool[np.ndarray, " reference"]

    @property
    def f1(self) -> float:
        """Twice the right beats, over the judged and the reference beats together."""
        return percent(2 * self.right.sum(), self.judged.sum() + self.found.size)

    @property
    def sensitivity(self) -> float:
        """The share of the reference beats that were found."""
        return percent(self.found.sum(), self.found.size)

    @property
    def precision(self) -> float:
        """The share of the judged beats that are right: the positive predictive value."""
        return percent(self.right.sum(), self.judged.sum())


def percent(part: float, whole: float) -> float:
    """`part` as a percentage of `whole`; NaN if there is no whole."""
    return float(100 * part / whole) if whole else np.nan


def match_beats(
    reference: Float[np.ndarray, " reference"],
    reported: Float[np.ndarray, " reported"],
    tolerance_s: float = TOLERANCE_S,
    *,
    whole_record: bool = False,
) -> BeatMatch:
    """Pairs as many beats as possible, one to one, within ± `tolerance_s`.

    Labels often stop short of a record's ends, so reported beats beyond the reach of the first and last
    reference beat are not judged, unless `whole_record` is set. An empty reference means that there is
    no heart: every reported beat is then wrong.

    Args:
        reference: The true beats, in seconds.
        reported: The detected beats, in seconds.
        tolerance_s: How far apart the beats of a pair may be.
        whole_record: Judges the reported beats beyond the reference's ends too.

    Returns:
        Which beats found a partner, with F1, sensitivity and precision.

    Example:
        >>> match_beats([1.0, 1.5, 2.0, 2.5], [1.01, 1.52, 2.2, 2.5]).f1
        75.0
    """
    reference, reported = np.asarray(reference, float), np.asarray(reported, float)
    reach_s = tolerance_s + _ROUNDING_S
    judged = np.ones(reported.size, bool)
    if reference.size and not whole_record:
        judged = (reported >= reference.min() - reach_s) & (reported <= reference.max() + reach_s)

    # On a line, giving each reference beat the earliest free beat in reach yields a largest matching.
    right, found = np.zeros(reported.size, bool), np.zeros(reference.size, bool)
    order, free = np.argsort(reported), 0
    for index in np.argsort(reference):
        while free < order.size and reported[order[free]] < reference[index] - reach_s:
            free += 1
        if free < order.size and reported[order[free]] <= reference[index] + reach_s:
            right[order[free]] = found[index] = True
            free += 1
    return BeatMatch(judged, right, found)
