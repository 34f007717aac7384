"""Places the rows of a table on an even time grid, from its time or counter column."""

import math

import numpy as np
from jaxtyping import Float, Int

from fecg_jax.errors import InputError

CLOCK = "clock"  # the unit of seconds read from hh:mm:ss, which start again at midnight

Series = Float[np.ndarray, " rows"]
Positions = Int[np.ndarray, " rows"]

_HOUR_S, _DAY_S = 3600, 86400
_MAX_POSITION = 2.0**52  # beyond it floats cannot count
_MAX_ROUNDING_ROWS = 50  # Double steps that lie further apart are lost rows, and not rounding.
_MIN_BLOCK_ROWS = 100  # times that go back more often are out of order
_JUDGED_ROWS = 1 << 17  # This covers two cycles of a 16-bit counter.
_LONGEST_SHORT_TURN = 1024  # a counter that falls from higher up has been reset, unless it ran out of bits
_ARRIVAL_JITTER_S = 0.03
_LATE_ROWS = 256  # how many rows may queue up behind a late packet
_TOO_FAR = "Its time or counter column jumps impossibly far. Correct or remove that column."


def is_ramp(values: Series) -> bool:
    """Whether values rise as steadily as a time or a counter, which no ECG does."""
    steps = np.diff(values[np.isfinite(values)])
    rises = steps[steps > 0]
    if len(rises) < max(2, len(steps) / 5) or (steps < 0).sum() > len(rises) / 50:
        return False
    low, high = np.quantile(rises, (0.1, 0.8), method="lower")
    return bool(high <= 2.01 * low)


def counts_by_one(values: Series) -> bool:
    finite = values[np.isfinite(values)]
    return len(finite) > 1 and bool((finite == np.rint(finite)).all() and np.median(np.diff(finite)) == 1)


def wraps(values: Series) -> bool:
    """Whether whole numbers climb in even steps and then start again, at whatever value."""
    finite = values[np.isfinite(values)][:_JUDGED_ROWS]
    steps = np.diff(finite)
    rises, falls = steps[steps > 0], steps[steps < 0]
    if not len(falls) or len(rises) < max(len(steps) / 5, 2 * len(falls)) or (finite % 1).any():
        return False
    step = np.median(rises)
    return bool(
        step <= 4
        and (rises == step).mean() > 0.9
        and (falls < -np.ptp(finite) / 4).mean() > 0.9
        and falls.max() < -step
    )


def unwrap_clock(seconds: Series) -> Series:
    """Carries clock times on past midnight, or past the hour where they show only minutes."""
    period = _HOUR_S if seconds.max() < _HOUR_S else _DAY_S
    wraps = (np.diff(seconds, prepend=seconds[0]) < -period / 2) & (seconds.max() < _DAY_S)
    return seconds + period * np.cumsum(wraps)


def packed_clock(values: Series) -> Series | None:
    """Seconds since midnight, if the values are times in the form HHMMSS.mmm or HHMMSSmmm and show it."""
    for clock in (values % 1e6, values / 1000 % 1e6):
        seconds = clock - 40 * (clock // 100) - 2400 * (clock // 10_000)
        turns = (clock[:-1] % 100 >= 59) & (np.abs(np.diff(clock)) > 40) & (np.diff(seconds) % _DAY_S <= 1)
        if turns.any() and not ((clock % 100 >= 60) | (clock % 10_000 >= 6000)).any():
            return seconds
    return None


def steady(times: Series, warnings: list[str]) -> Series:
    """Times or counts that run on where the clock was set back or started again, of which a warning tells."""
    steps = np.diff(times)
    rises = steps[steps > 0]
    if not len(rises):
        return times
    usual = _usual_jump(times, rises)
    backs = np.flatnonzero(steps < -1.49 * usual)
    # A row that is only out of place leaps ahead as far as it falls back.
    around = np.pad(steps, 1)
    backs = backs[np.maximum(around[backs], around[backs + 2]) < -steps[backs] / 2]
    if not 0 < len(backs) * _MIN_BLOCK_ROWS <= len(times):
        return times
    warnings.append(
        f"Its clock goes back at data row {backs[0] + 2}{f' and {len(backs) - 1} more' * (len(backs) > 1)}. "
        "The rows are joined in their order: if the recording paused there, later times are early by "
        "that pause."
    )
    shifts = np.zeros(len(times))
    shifts[backs + 1] = steps[np.abs(steps) <= 1.49 * usual].mean() - steps[backs]
    return times + np.cumsum(shifts)


def was_reset(counter: Series) -> bool:
    """Whether a counter went back to its start from a height at which it does not wrap."""
    falls = np.flatnonzero(np.diff(counter) < 0)
    if not len(falls) or (counter[falls + 1] > 1).any() or counter.max() <= _LONGEST_SHORT_TURN:
        return False
    has_one_top = len(falls) > 1 and np.ptp(counter[falls]) == 0
    return not has_one_top and bool((counter[falls] < 0.99 * 2 ** np.ceil(np.log2(counter.max()))).any())


def positions_from_arrivals(times: Series, nominal_period: float) -> Positions:
    """The sample number of each row, from stamps that jitter either way by more than a sample."""
    rows, steps = np.arange(len(times)), np.diff(times)
    period = coarse_step(times, rows)
    if not (np.isfinite(steps.sum()) and period > 0):
        raise InputError(_TOO_FAR)
    if abs(period / nominal_period - 1) < 0.05:  # jitter, and no other clock
        period = nominal_period
    is_exact = np.median(np.abs(steps - period)) < period / 100 and steps.min() > period / 2
    least = 0.5 if is_exact else max(1.5, _ARRIVAL_JITTER_S / period)
    jumps = np.flatnonzero(steps / period - 1 > least)
    shifts = _lasting_shifts(times / period - rows, jumps)
    counts = np.ones(len(steps))
    counts[jumps] += np.rint(shifts) * (shifts > least)
    return _accumulate(counts)


def positions_from_times(times: Series) -> Positions:
    """The sample number of each row. Times may be exact, rounded or jittery; only a lasting jump is a gap."""
    steps = np.diff(times)
    if not np.isfinite(steps.sum()):
        raise InputError(_TOO_FAR)
    if not (steps > 0).any():
        raise _going_back(times, 0)
    step = np.quantile(steps[steps > 0], 0.5, method="lower")
    counts = np.rint(steps / step)
    on_grid = (counts >= 1).all() and (np.abs(steps / step - counts) < 0.05).all()
    if on_grid and not _is_rounding(counts, step):
        return _accumulate(counts)

    rows = np.arange(len(times))
    limit = 1.49 * (2 * step if on_grid else _usual_jump(times, steps[steps > 0]))
    if (steps < -limit).any():
        raise _going_back(times, int(np.argmax(steps < -limit)))
    jumps = np.flatnonzero(steps > limit)
    step = steps[steps <= limit].mean()
    if step <= 0:
        raise _going_back(times, int(np.argmin(steps)))
    counts = np.ones(len(steps))
    counts[jumps] += np.rint(_lasting_shifts(times / step - rows, jumps))
    return _accumulate(counts)


def positions_from_counter(counter: Series, times: Series | None) -> Positions:
    """The sample number of each row, from a counter that may wrap. Times reveal whole lost turns."""
    steps = np.diff(counter)
    if not (steps > 0).any():
        raise _going_back(counter, 0)
    step = np.quantile(steps[steps > 0], 0.5, method="lower")
    rows_per_count = round(len(steps) / np.count_nonzero(steps))
    turn = 0.0
    if (steps < 0).any():
        extent = np.ptp(counter)
        seen_whole = (steps == -extent).any()
        turn = extent + step if seen_whole else 2.0 ** math.ceil(math.log2(extent + step))
        if (steps[steps < 0] > -turn / 100).any():  # too small to be a wrap
            raise _going_back(counter, int(np.argmax((steps < 0) & (steps > -turn / 100))))
        steps = steps % turn
    counts = 1 + np.maximum(np.rint(steps / step) - 1, 0) * rows_per_count
    counts[_false_losses(counter, counts, times)] = 1
    positions = _accumulate(counts)
    if times is None or (period := coarse_step(times, positions)) <= 0:
        return positions

    turn_rows = turn / step * rows_per_count
    delays = times / period - positions
    jumps = np.flatnonzero(np.diff(delays) > (turn_rows or _LATE_ROWS) / 2)
    counts[jumps] += np.rint(_lasting_shifts(delays, jumps) / (turn_rows or 1)) * (turn_rows or 1)
    return _accumulate(counts)


def fit_period(times: Series, positions: Positions) -> tuple[float, float, float]:
    """The time between samples, the spread of the times about that even grid, and the relative doubt."""
    ticks = np.flatnonzero(np.diff(times)) + 1
    if 4 * len(ticks) < len(times):  # a coarse clock, as in whole seconds, is exact only as it moves on
        ticks = ticks[positions[ticks] - positions[ticks - 1] == 1]
        times, positions = times[ticks], positions[ticks]
    if len(times) < 2:
        return math.nan, math.nan, math.nan
    offsets, elapsed = positions - positions.mean(), times - times[0]
    period = (offsets * elapsed).sum() / (offsets * offsets).sum()
    spread = np.ptp(elapsed - period * offsets)
    return float(period), float(spread), float(spread / (period * np.ptp(positions)))


def simplest_rate(fs: float, tolerance: float) -> float:
    """The rate with the fewest decimals within this relative tolerance: 360, not 359.9998."""
    candidates = (round(fs, decimals) for decimals in range(10))
    return next((rate for rate in candidates if rate and abs(rate / fs - 1) <= tolerance + 1e-12), fs)


def _is_rounding(counts: Series, step: float) -> bool:
    """Whether double steps come from the last printed digit, as 800 Hz in ms, and not from lost rows."""
    spacings = np.diff(np.flatnonzero(counts == 2))
    is_last_digit = abs(math.log10(step) - round(math.log10(step))) < 1e-3
    if not is_last_digit or len(spacings) < 8:
        return False
    low, high = np.quantile(spacings, (0.05, 0.95))
    return bool(high - low <= 2 and high <= _MAX_ROUNDING_ROWS)  # a tie may be rounded either way


def _false_losses(counter: Series, counts: Series, times: Series | None) -> Positions:
    """The rows after which the counter leaps though nothing is lost: it always does, or no time passes."""
    leaps = np.flatnonzero(counts > 1)
    if not len(leaps):
        return leaps
    values, visits = np.unique(counter[:-1][np.diff(counter) != 0], return_counts=True)
    moves = counter[leaps] + 1j * counter[leaps + 1]
    _, which, repeats = np.unique(moves, return_inverse=True, return_counts=True)
    is_false = (repeats[which] >= 3) & (
        repeats[which] > 0.8 * visits[np.searchsorted(values, counter[leaps])]
    )
    rows = np.arange(len(counter))
    if times is not None and (period := coarse_step(times, rows)) > 0:
        delays = times / period - rows
        for number in np.flatnonzero(counts[leaps] > _LATE_ROWS / 4):
            at = leaps[number] + 1
            shift = delays[at : at + _LATE_ROWS].min() - delays[max(0, at - _LATE_ROWS) : at].min()
            is_false[number] |= shift < counts[at - 1] / 4
    return leaps[is_false]


def _usual_jump(times: Series, rises: Series) -> float:
    """A large step among those that are neither gaps nor within a packet."""
    large = rises[rises >= coarse_step(times, np.arange(len(times))) / 2]
    return float(np.quantile(large if len(large) else rises, 0.9, method="lower"))


def coarse_step(times: Series, positions: Positions) -> float:
    """The time between samples over stretches that are longer than a packet and mostly free of gaps."""
    lag = int(np.clip(len(times) // 16, 1, 2 * _LATE_ROWS))
    return float(np.median((times[lag:] - times[:-lag]) / (positions[lag:] - positions[:-lag])))


def _lasting_shifts(delays: Series, jumps: Positions) -> Series:
    """How much of the delay that follows each jump stays. Rows that were only late catch up."""
    edges = np.concatenate([[0], jumps + 1, [len(delays)]])
    shifts = [
        delays[at : min(after, at + _LATE_ROWS)].min() - delays[max(before, at - _LATE_ROWS) : at].min()
        for before, at, after in zip(edges, edges[1:], edges[2:], strict=False)
    ]
    return np.diff(np.maximum.accumulate(np.cumsum([0.0, *shifts])))


def _accumulate(counts: Series) -> Positions:
    if not counts.sum() < _MAX_POSITION:
        raise InputError(_TOO_FAR)
    return np.concatenate([[0], np.cumsum(counts)]).astype(int)


def _going_back(values: Series, row: int) -> InputError:
    return InputError(
        f"Its time or counter goes back from {values[row]:.12g} to {values[row + 1]:.12g} "
        f"at data row {row + 2}. Sort the rows or split the file there, or remove that column and give --fs."
    )
