"""The table of fetal beats that every method's result becomes, and that joins from window to window."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Bool, Float, Shaped

from fecg_jax.separation import MIN_QUALITY

PerBeat = Float[np.ndarray, " beats"]

SAME_BEAT_S = 0.05  # Two detections this near each other are one beat, as in the scoring.


class BeatTable(NamedTuple):
    """A row for each beat that was seen or suspected. The columns mean what they do in `Separation`.

    `rr_s` is the RR interval that starts at the beat, and of which `interval_quality` speaks.
    """

    times_s: PerBeat
    rr_s: PerBeat
    quality: PerBeat
    interval_quality: PerBeat
    proven: Bool[np.ndarray, " beats"]
    doubts: Shaped[np.ndarray, " beats"]

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def pick(self, kept: np.ndarray | slice) -> Self:
        return type(self)(*(column[kept] for column in self))

    def shifted(self, seconds: float) -> Self:
        return self._replace(times_s=self.times_s + seconds)

    @property
    def trusted(self) -> Self:
        return self.pick(self.quality >= MIN_QUALITY)

    @property
    def joined_quality(self) -> PerBeat:
        """`interval_quality` where the interval that was judged does join two trusted beats, and else 0."""
        trusted = np.append(self.quality >= MIN_QUALITY, False)
        is_same = np.abs(np.diff(self.times_s, append=-1.0) - self.rr_s) < SAME_BEAT_S
        return self.interval_quality * (is_same & trusted[:-1] & trusted[1:])


NO_BEATS = BeatTable(*np.zeros((4, 0)), np.zeros(0, bool), np.zeros(0, str))  # type: ignore[call-arg]


def distance_s(times_s: np.ndarray, others_s: np.ndarray) -> PerBeat:
    """How far each time is from the nearest of the others."""
    return np.abs(times_s[:, None] - others_s).min(axis=1, initial=np.inf)
