"""The fetal beats that a method has seen in one stretch, in a form that joins with the next stretch's."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Bool, Shaped

from fecg_jax.extraction.rates import PerBeat, guess_interval_quality
from fecg_jax.separation import MIN_QUALITY, Gap, Separation

_PROVEN_QUALITY = 0.7  # for a method that does not say which beats stand alone
_SAME_BEAT_S = 0.05
_SAME_PEAK_S, _MIN_SHARED = 0.01, 4  # two stretches' templates put the R peak this near each other


class Sightings(NamedTuple):
    """The fields of `Separation`, none missing, and the interval that `interval_quality` speaks of."""

    times_s: PerBeat
    quality: PerBeat
    interval_s: PerBeat
    interval_quality: PerBeat
    proven: Bool[np.ndarray, " beats"]
    doubts: Shaped[np.ndarray, " beats"]

    @classmethod
    def of(cls, found: Separation, offset_s: float) -> Self:
        beats_s, quality = found.beats_s, found.quality
        return cls(
            beats_s + offset_s,
            quality,
            np.diff(beats_s, append=np.inf),
            guess_interval_quality(beats_s, quality)
            if found.interval_quality is None
            else found.interval_quality,
            quality >= _PROVEN_QUALITY if found.proven is None else found.proven,
            np.full(len(beats_s), Gap.FAINT) if found.doubts is None else found.doubts,
        )

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def pick(self, kept: np.ndarray | slice) -> Self:
        return type(self)(*(field[kept] for field in self))

    def aligned_to(self, earlier: Self) -> Self:
        """Shifted to agree on the beats that both have seen, so that the interval across a seam is true."""
        ours, theirs = (each.times_s[each.quality >= MIN_QUALITY] for each in (self, earlier))
        offsets_s = (theirs[:, None] - ours).ravel()
        shared_s = offsets_s[np.abs(offsets_s) < _SAME_PEAK_S]
        return (
            self._replace(times_s=self.times_s + np.median(shared_s))
            if len(shared_s) >= _MIN_SHARED
            else self
        )

    @property
    def joined_quality(self) -> PerBeat:
        """`interval_quality` where the interval that was judged does join two reported beats, and else 0."""
        reported = self.quality >= MIN_QUALITY
        is_same = np.abs(np.diff(self.times_s) - self.interval_s[:-1]) < _SAME_BEAT_S
        joins = np.zeros(len(reported), bool)
        joins[:-1] = is_same & reported[:-1] & reported[1:]
        return self.interval_quality * joins
