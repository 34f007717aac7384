"""The column of times or counts in live rows, as seconds that only rise."""

import math
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from fecg_jax.io.tables.columns import Column
from fecg_jax.io.tables.timeline import packed_clock, unwrap_clock
from fecg_jax.live.sources.feed import Samples
from fecg_jax.live.sources.losses import Stamps

_RATE_MISMATCH = 0.1  # times that give a rate further from the true one are in no known unit


class Axis:
    """Reads the column at `index`, which rises by `step` from row to row.

    Attributes:
        has_gone_back: It has wrapped or been reset, so it cannot show how long a silence was.
    """

    def __init__(self, index: int, step: float, fs: float, is_counter: bool) -> None:
        self._index, self._step, self._fs, self._is_counter = index, step, fs, is_counter
        self._held: Float[np.ndarray, "leads_and_axis rows"] | None = None
        self._last, self._rows = math.nan, 0.0
        self._lowest, self._highest = math.inf, -math.inf
        self.has_gone_back = False

    def stamp(self, samples: Samples, values: Float[np.ndarray, "columns rows"]) -> tuple[Samples, Stamps]:
        """Returns the rows with their times. A row whose time jumps is held until the next confirms it."""
        rows = np.vstack([samples, values[self._index]])[:, np.isfinite(values[self._index])]
        rows = rows if self._held is None else np.hstack([self._held, rows])
        counts = np.append(self._last, rows[-1])
        before, middle, after = counts[:-2], counts[1:-1], counts[2:]
        is_slip = (before <= after) & ((middle < before) | (middle > after))
        is_slip &= after - before < 3 * self._step
        rows[-1, :-1] = np.where(is_slip, (before + after) / 2, middle)
        jumps = len(counts) > 1 and abs(counts[-1] - counts[-2] - self._step) > self._step
        self._held = rows[:, rows.shape[1] - jumps :]
        return self._release(rows[:, : rows.shape[1] - jumps])

    def flush(self) -> tuple[Samples, Stamps]:
        """Returns the rows that are still held back, with their times."""
        assert self._held is not None
        return self._release(self._held)

    def _release(self, rows: np.ndarray) -> tuple[Samples, Stamps]:
        counts = rows[-1]
        if not len(counts):
            return rows[:-1], counts
        values = np.append(counts[0] if math.isnan(self._last) else self._last, counts)
        clock_s = None if self._is_counter else packed_clock(values)
        steps = np.diff(values if clock_s is None else unwrap_clock(clock_s) * self._step * self._fs)
        self._lowest, self._highest = min(self._lowest, counts.min()), max(self._highest, counts.max())
        turn = self._highest - self._lowest + self._step
        # Times may also waver a little. A counter that has run for minutes does not wrap, but was reset.
        back = steps < (0 if self._is_counter else -self._step * self._fs)
        wraps = self._is_counter and turn / self._step <= 1 << 16
        steps[back] = steps[back] + turn if wraps else self._step
        self.has_gone_back |= bool(back.any())
        places = self._rows + np.cumsum(steps) / self._step
        self._last, self._rows = counts[-1], places[-1]
        return rows[:-1], places / self._fs


def find_axis(
    columns: Sequence[Column | None], times: Sequence[Column], counters: Sequence[Column], fs: float
) -> Axis | None:
    """The best of these first rows' axes: even times, else a counter, else times of arrival."""
    axes = []
    for column in (*times, *counters):
        values = column.values[np.isfinite(column.values)]
        steps = np.diff(values)
        if not (steps > 0).any():
            continue
        usual = steps[(steps >= 0) & (steps <= 1.6 * np.median(steps[steps > 0]))]
        step, is_even = float(usual.mean()), len(usual) > 0.9 * len(steps) and usual.min() > 0
        if column in times:
            mean = step if is_even else float(np.ptp(np.quantile(values, (0.1, 0.9)))) / (0.8 * len(steps))
            nominal = 1000.0 ** round(math.log(max(mean, step) * fs, 1000)) / fs  # in s, ms, µs or ns
            step = nominal if not is_even or abs(step / nominal - 1) < _RATE_MISMATCH else step
        rank = 1 if column in counters else 2 * is_even
        axes.append((rank, Axis(columns.index(column), step, fs, column in counters)))
    return max(axes, key=lambda ranked: ranked[0])[1] if axes else None
