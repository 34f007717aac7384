"""Everything that can be measured on an extraction."""

import dataclasses
import math

import numpy as np

from fecg_jax.analysis.intervals import Intervals, find_intervals
from fecg_jax.analysis.irregularity import Rhythm, find_rhythm
from fecg_jax.analysis.series import runs
from fecg_jax.analysis.trace import Ctg, ctg
from fecg_jax.analysis.variation import Variability, find_variability
from fecg_jax.analysis.waves import Morphology, find_morphology
from fecg_jax.errors import InputError
from fecg_jax.extraction import RATE_FS, Extraction

_IN_STEP = 0.8  # the length of the mean of the fetal phases at her beats, as unit vectors


@dataclasses.dataclass(frozen=True, eq=False)
class Findings:
    """Measurements of one recording. They are no diagnosis."""

    variability: Variability
    ctg: Ctg
    rhythm: Rhythm
    morphology: Morphology


def analyze(result: Extraction) -> Findings:
    """Measures the variability, the heart rate trace, the rhythm and the average beat of an extraction.

    A measure that the signal does not support is NaN, and its part's `reasons` says why.
    """
    if not isinstance(result, Extraction):
        raise InputError(
            f"analyze takes what extract returns, not a {type(result).__name__}. "
            "For beats or a rate from elsewhere, see fecg_jax.analysis."
        )
    intervals, trace = intervals_of(result), ctg(result.heart_rate)
    lengths_s = intervals.lengths_s[intervals.trusted]
    return Findings(
        variability=find_variability(intervals, trace),
        ctg=trace,
        rhythm=find_rhythm(intervals),
        morphology=find_morphology(
            result.average_beat,
            result.average_beat_times,
            result.average_beat_parts,
            float(np.median(lengths_s)) if len(lengths_s) else math.nan,
            "The two hearts keep in step, so her waves cannot be told from the fetal ones."
            if _are_in_step(intervals, result.maternal_beats)
            else "",
        ),
    )


def intervals_of(result: Extraction) -> Intervals:
    """An interval is in a gap if a tick in it has no rate."""
    gaps = (runs(np.isnan(result.heart_rate)) - [0, 1 - 1e-6]) / RATE_FS
    return find_intervals(result.fetal_beats, gaps, result.beat_proven)


def _are_in_step(intervals: Intervals, maternal_beats_s: np.ndarray) -> bool:
    """Whether her beats keep falling on one part of the fetal cycle."""
    index = np.searchsorted(intervals.beats_s, maternal_beats_s) - 1
    inside = np.append(intervals.trusted, False)[index]
    phases = (maternal_beats_s[inside] - intervals.beats_s[index[inside]]) / intervals.lengths_s[
        index[inside]
    ]
    return bool(inside.any() and abs(np.exp(2j * np.pi * phases).mean()) > _IN_STEP)
