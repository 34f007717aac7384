"""The findings of each ten minutes, the period over which a cardiotocogram is read."""

import dataclasses
import math
from typing import TYPE_CHECKING

import numpy as np

from fecg_jax.analysis.intervals import Intervals
from fecg_jax.analysis.series import TICKS_PER_S
from fecg_jax.analysis.variation import Minutes, beat_measures, minute_measures
from fecg_jax.analysis.waves import MEASURES, bazett
from fecg_jax.analysis.waves.stretches import StretchIntervals

if TYPE_CHECKING:
    from fecg_jax.analysis.findings import Findings

PERIOD_S = 600

_AGREE_MS = 24.0  # If two stretches differ by more, their mean is withheld.
_SHORTEST_S = 1.0  # A shorter remainder at the end of a recording makes no period.


@dataclasses.dataclass(frozen=True)
class Period:
    """The findings of ten minutes of a recording, or of what is left at its end.

    A measure that the period does not support is NaN, and a count is None if its events could not be sought
    there. An event counts in the period in which it starts.

    Attributes:
        start_s, end_s: The period.
        signal_loss: The share of it without a fetal rate.
        baseline_bpm: The median of the baseline.
        stv_ms, ltv_ms, minutes, sdnn_ms, rmssd_ms: As in `Variability`.
        accelerations, decelerations, contractions, early_beats, pauses: The number of each.
        pr_ms, qrs_ms, qt_ms, qtc_ms: As in `Morphology`: the mean of the period's five-minute stretches, if
            those agree within 24 ms. A recording of over two hours has only a sample of such stretches.
    """

    start_s: float
    end_s: float
    signal_loss: float
    baseline_bpm: float
    stv_ms: float
    ltv_ms: float
    minutes: int
    sdnn_ms: float
    rmssd_ms: float
    accelerations: int | None
    decelerations: int | None
    contractions: int | None
    early_beats: int | None
    pauses: int | None
    pr_ms: float
    qrs_ms: float
    qt_ms: float
    qtc_ms: float


def find_periods(
    findings: "Findings",
    rate_bpm: np.ndarray,
    intervals: Intervals,
    minutes: Minutes,
    stretches: StretchIntervals,
) -> tuple[Period, ...]:
    """Divides the overall findings into periods, and measures each period's own variability."""
    length_s = len(rate_bpm) / TICKS_PER_S
    trace, rhythm, uterus = findings.ctg, findings.rhythm, findings.contractions

    def period(start_s: int) -> Period:
        end_s = min(start_s + PERIOD_S, length_s)
        ticks = slice(start_s * TICKS_PER_S, round(end_s * TICKS_PER_S))
        own = intervals.between(start_s, end_s)
        measures = beat_measures(own, spectrum=False) | minute_measures(minutes, start_s, start_s + PERIOD_S)
        numbers = {name: math.nan if isinstance(value, str) else value for name, value in measures.items()}

        def count(starts_s: np.ndarray, was_sought: np.bool_) -> int | None:
            return (
                int(((starts_s >= start_s) & (starts_s < start_s + PERIOD_S)).sum()) if was_sought else None
            )

        has_baseline = np.isfinite(trace.baseline[ticks]).any()
        rows = stretches[(stretches[:, 0] >= start_s) & (stretches[:, 0] < end_s)]
        waves = {name: _agreed(rows[:, 2 + column]) for column, name in enumerate(MEASURES[:3])}
        if not len(stretches) and length_s <= PERIOD_S:
            waves = {name: getattr(findings.morphology, name) for name in waves}
        return Period(
            start_s=float(start_s),
            end_s=float(end_s),
            signal_loss=float(np.isnan(rate_bpm[ticks]).mean()),
            baseline_bpm=_median(trace.baseline[ticks]),
            minutes=int(numbers["minutes"]),
            **{name: float(numbers[name]) for name in ("stv_ms", "ltv_ms", "sdnn_ms", "rmssd_ms")},
            accelerations=count(trace.accelerations[:, 0], has_baseline),
            decelerations=count(trace.decelerations[:, 0], has_baseline),
            contractions=count(
                uterus.events[:, 0], np.isfinite(uterus.activity[ticks]).any() & (not uterus.reasons)
            ),
            early_beats=count(rhythm.early_beats, own.proven.any()),
            pauses=count(rhythm.pauses[:, 0], own.proven.any()),
            **waves,
            qtc_ms=bazett(waves["qt_ms"], 1000 * _median(own.lengths_s[own.trusted])),
        )

    return tuple(map(period, range(0, math.ceil(length_s - _SHORTEST_S), PERIOD_S)))


def _agreed(intervals_ms: np.ndarray) -> float:
    known = intervals_ms[np.isfinite(intervals_ms)]
    return float(known.mean()) if len(known) and np.ptp(known) <= _AGREE_MS else math.nan


def _median(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else math.nan
