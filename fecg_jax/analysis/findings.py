"""Everything that can be measured on an extraction, or on a heart rate trace."""

import dataclasses
import math

import numpy as np

from fecg_jax.analysis.intervals import Intervals, find_intervals
from fecg_jax.analysis.irregularity import Rhythm, find_rhythm, no_rhythm
from fecg_jax.analysis.periods import Period, find_periods
from fecg_jax.analysis.rate_traces import RateTrace
from fecg_jax.analysis.series import as_series, possible_rates, runs
from fecg_jax.analysis.tables import FindingFrames, to_frames
from fecg_jax.analysis.trace import Ctg, ctg
from fecg_jax.analysis.uterus import Contractions, find_contractions, uterine_activity
from fecg_jax.analysis.variation import Variability, beat_minutes, find_variability, trace_minutes
from fecg_jax.analysis.waves import MEASURES, Morphology, find_morphology, no_morphology
from fecg_jax.analysis.waves.stretches import NO_STRETCHES, stretch_intervals
from fecg_jax.errors import InputError
from fecg_jax.extraction import RATE_FS, Extraction
from fecg_jax.extraction.uterine import no_activity

_IN_STEP = 0.8  # The hearts count as phase-locked above this phase-locking value.


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """Measurements of one recording. They are no diagnosis.

    Attributes:
        variability: How the fetal beat-to-beat intervals vary.
        ctg: The baseline, the accelerations and the decelerations.
        rhythm: Early beats, pauses, and fast and slow runs.
        morphology: The intervals of the average beat.
        contractions: The uterine activity and its contractions.
        periods: The main findings again, for each ten minutes.
    """

    variability: Variability
    ctg: Ctg
    rhythm: Rhythm
    morphology: Morphology
    contractions: Contractions = dataclasses.field(
        default_factory=lambda: find_contractions(no_activity(0, "Contractions were not sought."))
    )
    periods: tuple[Period, ...] = ()

    def __repr__(self) -> str:
        trace, varied = self.ctg, self.variability
        parts = (
            (f"baseline {trace.baseline_bpm:.0f} bpm", not trace.reasons),
            (f"STV {varied.stv_ms:.1f} ms from {varied.minutes} min", varied.minutes),
            (f"accelerations {len(trace.accelerations)}", not trace.reasons),
            (f"decelerations {len(trace.decelerations)}", not trace.reasons),
            (f"contractions {len(self.contractions.events)}", not self.contractions.reasons),
            (f"early beats {len(self.rhythm.early_beats)}", self.rhythm.judged_s),
            (f"QT {self.morphology.qt_ms:.0f} ms", math.isfinite(self.morphology.qt_ms)),
        )
        return f"<Findings: {', '.join(text for text, known in parts if known) or 'nothing measured'}>"

    def to_frames(self) -> FindingFrames:
        """Tabulates the findings with pandas.

        Returns:
            Three data frames: the overall `measures`, the `events` and the ten-minute `periods`.
        """
        return to_frames(self)


def analyze(result: Extraction | RateTrace) -> Findings:
    """Measures the variability, the trace, the contractions, the rhythm and the average beat.

    Args:
        result: What `extract`, `load` or `fecg_jax.analysis.read_rate_trace` returned.

    Returns:
        The findings. A measure that the signal does not support is NaN, and its part's `reasons` says why.

    Example:
        >>> import numpy as np
        >>> round(analyze(RateTrace(np.full(2400, 140.0))).ctg.baseline_bpm)
        140
    """
    intervals: Intervals | None
    if isinstance(result, Extraction):
        rate_bpm, activity, intervals = result.heart_rate, uterine_activity(result), intervals_of(result)
        stretches = stretch_intervals(result)
        morphology = _morphology(result, intervals, stretches)
    elif isinstance(result, RateTrace):
        rate_bpm = possible_rates(as_series(result.fetal_bpm, "fetal_bpm"))
        activity = result.uterine_activity or no_activity(len(rate_bpm), "There is no TOCO channel.")
        intervals = None if result.beats_s is None else intervals_of(result)
        stretches, morphology = NO_STRETCHES, no_morphology("There is no ECG.")
    else:
        raise InputError(
            f"analyze takes what extract returns, not a {type(result).__name__}. "
            "For beats or a rate from elsewhere, see fecg_jax.analysis."
        )
    contractions = find_contractions(activity)
    trace = ctg(rate_bpm, contractions)
    step_s = result.step_s if isinstance(result, RateTrace) else 1 / RATE_FS
    minutes = trace_minutes(rate_bpm, trace, step_s) if intervals is None else beat_minutes(intervals, trace)
    rhythm = no_rhythm("A trace has no single beats.") if intervals is None else find_rhythm(intervals)
    overall = Findings(find_variability(intervals, minutes), trace, rhythm, morphology, contractions)
    periods = find_periods(overall, rate_bpm, intervals or intervals_of(result), minutes, stretches)
    return dataclasses.replace(overall, periods=periods)


def _morphology(result: Extraction, intervals: Intervals, stretches: np.ndarray) -> Morphology:
    lengths_s = intervals.lengths_s[intervals.trusted]
    return find_morphology(
        result.average_beat,
        result.average_beat_times,
        result.average_beat_parts,
        float(np.median(lengths_s)) if len(lengths_s) else math.nan,
        "The two hearts keep in step, so her waves cannot be told from the fetal ones."
        if _are_in_step(intervals, result.maternal_beats)
        else "",
        fs=result.waveform.fs,
        stretches=stretches[:, 2:].reshape(-1, 2, len(MEASURES)),
    )


def intervals_of(result: Extraction | RateTrace) -> Intervals:
    """Returns the fetal RR intervals. One that holds a 4 Hz sample without a rate counts as a gap."""
    if isinstance(result, RateTrace):
        return find_intervals([] if result.beats_s is None else result.beats_s, proven=result.beat_proven)
    gaps = (runs(np.isnan(result.heart_rate)) - [0, 1 - 1e-6]) / RATE_FS
    return find_intervals(result.fetal_beats, gaps, result.beat_proven)


def _are_in_step(intervals: Intervals, maternal_beats_s: np.ndarray) -> bool:
    """Whether the maternal beats are phase-locked to the fetal cycle."""
    index = np.searchsorted(intervals.beats_s, maternal_beats_s) - 1
    inside = np.append(intervals.trusted, False)[index]
    phases = (maternal_beats_s[inside] - intervals.beats_s[index[inside]]) / intervals.lengths_s[
        index[inside]
    ]
    return bool(inside.any() and abs(np.exp(2j * np.pi * phases).mean()) > _IN_STEP)
