"""Finds lost samples from the times of those that came, and puts NaN in their place.

A sample's delay is its time less the time that its place in the signal implies. Late samples raise the delay
for a moment, until the source has caught up. Lost ones raise it for good.
"""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Float

from fecg_jax.io.recording import spans
from fecg_jax.live.sources.feed import Chunk, Fault, Samples

Stamps = Float[np.ndarray, " samples"]

_MEMORY_S = 2.0  # of delays, which tell how even the times are
_CATCH_UP_S = 0.5  # how long samples are held after a jump, to see whether it lasts
_NO_CLOCK_S = 0.7  # delays that spread more are those of a source that runs ahead of real time
_LONGEST_LOSS_S = 3600.0  # a longer jump is a clock that was set, and is marked by a gap of a second


class LossFinder:
    """Takes samples with their times in seconds. A jump under `least_s` is never a loss."""

    def __init__(self, fs: float, leads: int, least_s: float = 0.0) -> None:
        self._fs, self._least_s = fs, least_s
        self._held, self._stamps = np.zeros((leads, 0)), np.zeros(0)
        self._delays = np.zeros(0)
        self._next_s = 0.0  # the time that the next sample's place implies

    def place(self, samples: Samples, stamps: Stamps) -> Iterator[Chunk]:
        """The samples whose places are now known, with the losses among them."""
        self._held, self._stamps = np.hstack([self._held, samples]), np.append(self._stamps, stamps)
        return self._drain(may_hold=True)

    def flush(self) -> Iterator[Chunk]:
        """The samples that are still held, for a source that has ended."""
        return self._drain(may_hold=False)

    def _drain(self, may_hold: bool) -> Iterator[Chunk]:
        while len(self._stamps):
            delays = self._held_delays()
            known = self._delays if len(self._delays) else delays[:1]
            spread = float(np.ptp(np.quantile(known, (0.1, 0.9))))
            tolerance = max(0.6 / self._fs + 2 * spread, self._least_s)
            jumps = np.flatnonzero(np.diff(delays, prepend=known[-1]) > tolerance)
            if not len(jumps) or spread > _NO_CLOCK_S:
                yield self._release(len(delays))
            elif jumps[0]:
                yield self._release(jumps[0])
            else:
                later = np.flatnonzero(self._stamps > self._stamps[0] + _CATCH_UP_S)
                after = delays[: later[0]] if len(later) else delays
                # Against the recent level, since no two clocks run alike.
                lasting_s = after.min() - known[-round(_CATCH_UP_S * self._fs) :].min()
                if lasting_s > tolerance:
                    if may_hold and not len(later):
                        return
                    yield from self._fill(lasting_s)
                yield self._release(1)

    def _held_delays(self) -> Stamps:
        return self._stamps - self._next_s - np.arange(len(self._stamps)) / self._fs

    def _release(self, count: int) -> Chunk:
        self._delays = np.append(self._delays, self._held_delays()[:count])[-round(_MEMORY_S * self._fs) :]
        released, self._held, self._stamps = (
            self._held[:, :count],
            self._held[:, count:],
            self._stamps[count:],
        )
        self._next_s += count / self._fs
        return Chunk(released)

    def _fill(self, lost_s: float) -> Iterator[Chunk]:
        self._next_s += lost_s
        for start, stop in spans(
            round(self._fs * (lost_s if lost_s < _LONGEST_LOSS_S else 1)), len(self._held)
        ):
            yield Chunk(np.full((len(self._held), stop - start), np.nan), Fault.LOST)
