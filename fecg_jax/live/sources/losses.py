"""Finds lost samples from the times of those that came, and puts NaN in their place.

A sample's delay is its time less the time that its place in the signal implies. Late samples raise the delay
for a moment, until the source has caught up. Lost ones raise it for good.
"""

import collections
from collections.abc import Iterator

import numpy as np
from jaxtyping import Float

from fecg_jax.io.recording import spans
from fecg_jax.io.tables.table import RATE_MISMATCH
from fecg_jax.live.sources.feed import Chunk, Fault, Samples

Stamps = Float[np.ndarray, " samples"]

_MEMORY_S = 2.0  # The jitter of the times is estimated from this much signal.
# After a jump, samples are held to see whether it lasts: for this many chunks, but within these bounds.
_CATCH_UP_CHUNKS, _CATCH_UP_S, _LONGEST_CATCH_UP_S = 3, 0.5, 2.0
# The sampling rate is checked against this many readings of the least delay, one every `_MEMORY_S`.
_FEWEST_LEVELS, _MOST_LEVELS = 5, 30
_MOST_JITTER_S = 0.15  # a jump that is longer and lasts is a loss, however late the source has been before
_NO_CLOCK_S = 0.7  # delays that spread more are those of a source that runs ahead of real time
_LONGEST_LOSS_S = 3600.0  # a longer jump is a clock that was set, and is marked by a gap of a second


class LossFinder:
    """Takes samples with times in seconds. A jump under `least_s` is never a loss; 0 is for exact times."""

    def __init__(self, fs: float, leads: int, least_s: float = 0.0) -> None:
        self._fs, self._least_s = fs, least_s
        self._held, self._stamps = np.zeros((leads, 0)), np.zeros(0)
        self._delays = np.zeros(0)
        self._next_s = 0.0  # the time that the next sample's place implies
        self._chunk_sizes = collections.deque([0], maxlen=2 * _CATCH_UP_CHUNKS)
        self._released = 0
        self._levels: collections.deque[tuple[float, float]] = collections.deque(maxlen=_MOST_LEVELS)
        self._measured_fs = fs

    def rate_problem(self) -> str:
        """A warning if the times of the last minute give another sampling rate, or else ""."""
        if abs(self._measured_fs / self._fs - 1) <= RATE_MISMATCH:
            return ""
        return (
            f"wrong sampling rate: {self._fs:g} Hz is used, but the times give {self._measured_fs:.0f}, "
            f"so heart rates read {self._fs / self._measured_fs - 1:+.1%} off. --fs chooses another"
        )

    def place(self, samples: Samples, stamps: Stamps) -> Iterator[Chunk]:
        """The samples whose places are now known, with the losses among them."""
        self._held, self._stamps = np.hstack([self._held, samples]), np.append(self._stamps, stamps)
        self._chunk_sizes.append(len(stamps))
        return self._drain(self._least_s, may_hold=True)

    def flush(self, least_s: float = 0.0) -> Iterator[Chunk]:
        """The samples still held, for a source that has stopped. A jump under `least_s` is no loss."""
        return self._drain(max(least_s, self._least_s), may_hold=False)

    def _drain(self, least_s: float, may_hold: bool) -> Iterator[Chunk]:
        chunks_s = _CATCH_UP_CHUNKS * max(self._chunk_sizes) / self._fs if self._least_s else 0
        catch_up_s = np.clip(chunks_s, _CATCH_UP_S, _LONGEST_CATCH_UP_S)
        while len(self._stamps):
            delays = self._held_delays()
            known = self._delays if len(self._delays) else delays[:1]
            spread = float(np.ptp(np.quantile(known, (0.1, 0.9))))
            tolerance = max(0.6 / self._fs + 2 * spread, least_s)
            jumps = np.flatnonzero(np.diff(delays, prepend=known[-1]) > tolerance)
            if not len(jumps) or spread > _NO_CLOCK_S:
                yield self._release(len(delays))
            elif jumps[0]:
                yield self._release(jumps[0])
            else:
                later = np.flatnonzero(self._stamps > self._stamps[0] + catch_up_s)
                after = delays[: later[0]] if len(later) else delays
                # The jump is measured against the recent delay, because the two clocks drift apart.
                lasting_s = after.min() - known[-round(_CATCH_UP_S * self._fs) :].min()
                if lasting_s > tolerance:
                    if may_hold and not len(later):
                        return
                    yield from self._fill(lasting_s)
                elif self._least_s:  # this source can be so late, and may be so for several chunks in a row
                    late_s = 1.1 * (delays[0] - known[-1])
                    self._least_s = max(self._least_s, min(late_s, _MOST_JITTER_S))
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
        self._released += count
        self._measure_rate()
        return Chunk(released)

    def _measure_rate(self) -> None:
        """The least delay ignores late samples. It drifts only if the samples come at another rate."""
        signal_s = self._released / self._fs
        if signal_s < (self._levels[-1][0] if self._levels else 0) + _MEMORY_S:
            return
        self._levels.append((signal_s, self._delays.min()))
        if len(self._levels) >= _FEWEST_LEVELS:
            spans_s, drifts_s = np.diff(self._levels, axis=0).T
            stretch = 1 + float(np.median(drifts_s / spans_s))
            self._measured_fs = self._fs / stretch if stretch > 0 else self._fs

    def _fill(self, lost_s: float) -> Iterator[Chunk]:
        self._next_s += lost_s
        for start, stop in spans(
            round(self._fs * (lost_s if lost_s < _LONGEST_LOSS_S else 1)), len(self._held)
        ):
            yield Chunk(np.full((len(self._held), stop - start), np.nan), Fault.LOST)
