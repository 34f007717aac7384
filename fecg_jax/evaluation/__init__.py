"""Scores any function from a recording to an extraction, by one protocol."""

from fecg_jax.evaluation.beats import TOLERANCE_S, BeatMatch, match_beats
from fecg_jax.evaluation.cases import Case
from fecg_jax.evaluation.measures import rate_measures, waveform_measures
from fecg_jax.evaluation.plots import write_plots
from fecg_jax.evaluation.protocol import LEAD_RULES, Extractor, Score, evaluate, refuse_leaks
from fecg_jax.evaluation.sets import SETS, CaseSet, choose_sets, evaluation_set, record_set, study_set
from fecg_jax.evaluation.statistics import Comparison, Interval, mean_interval, paired_test
from fecg_jax.evaluation.summary import Summary, beats_by_quality, summarise
from fecg_jax.evaluation.tables import FORMAT_VERSION, format_summaries, write_tables

__all__ = [
    "FORMAT_VERSION",
    "LEAD_RULES",
    "SETS",
    "TOLERANCE_S",
    "BeatMatch",
    "Case",
    "CaseSet",
    "Comparison",
    "Extractor",
    "Interval",
    "Score",
    "Summary",
    "beats_by_quality",
    "choose_sets",
    "evaluate",
    "evaluation_set",
    "format_summaries",
    "match_beats",
    "mean_interval",
    "paired_test",
    "rate_measures",
    "record_set",
    "refuse_leaks",
    "study_set",
    "summarise",
    "waveform_measures",
    "write_plots",
    "write_tables",
]
