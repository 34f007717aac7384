"""Runs an extractor on cases under the lead rules, and scores what it returns."""

import dataclasses
import functools
import logging
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from jaxtyping import Int

from fecg_jax import datasets
from fecg_jax.datasets import Record
from fecg_jax.datasets.catalog import TRAINING_ADULTS
from fecg_jax.datasets.entries import Records
from fecg_jax.datasets.women import is_digest
from fecg_jax.errors import InputError
from fecg_jax.evaluation.beats import TOLERANCE_S, match_beats
from fecg_jax.evaluation.cases import Case
from fecg_jax.evaluation.hard import TwinRecord
from fecg_jax.evaluation.measures import (
    interval_error_ms,
    rate_measures,
    scalp_measures,
    stray_rate,
    waveform_measures,
    wrong_rate_measures,
)
from fecg_jax.evaluation.sets import CaseSet, study_set
from fecg_jax.evaluation.stretches import Stretch, mean_quality, worst_stretch
from fecg_jax.extraction import RATE_FS, Extraction
from fecg_jax.io import Recording

Extractor = Callable[[Recording], Extraction]

LEAD_RULES = ("all", "each", "blind")
QUALITY_EDGES = np.arange(11) / 10


@dataclasses.dataclass(frozen=True, eq=False)
class Score:
    """One case under one lead rule.

    Attributes:
        leaked: The model was fitted on a woman who is in this case.
        measures: Those that the case's truth allows; NaN where a measure is 0/0.
        reported: How many judged beats were reported at each level of quality, over all runs.
        right: How many of those were right.
        worst: The stretch that most deserves a look.
        refusals: What the extractor said where it refused a run.
    """

    set_name: str
    case: Case
    leads: str
    leaked: bool
    measures: dict[str, float]
    reported: Int[np.ndarray, " levels"]
    right: Int[np.ndarray, " levels"]
    worst: Stretch
    refusals: tuple[str, ...]


@dataclasses.dataclass(frozen=True, eq=False)
class _Run:
    """One call of the extractor, scored."""

    measures: dict[str, float]
    reported: Int[np.ndarray, " levels"]
    right: Int[np.ndarray, " levels"]
    worst: Stretch
    refusals: tuple[str, ...]


def refuse_leaks(fitted_on: Sequence[str], case_sets: Iterable[CaseSet]) -> None:
    """Raises an `InputError` that names the records, if a set holds a woman whom the model was fitted on.

    The adults that the shipped weights learned from are in many of our sets. A set with other cases too is
    not refused for their sake, since `evaluate` leaves their cases out.

    Args:
        fitted_on: The ids or digests of the records that the model learned from.
        case_sets: The sets that it is to be scored on.
    """
    for case_set in case_sets:
        named = [
            _name_leak(fitted, scored, case)
            for case in _without_training_adults(fitted_on, case_set.cases) or case_set.cases
            for fitted, scored in _leaks(fitted_on, case)
        ]
        if named:
            raise InputError(
                f"The set {case_set.name} may share women with the model's training data: "
                f"{'; '.join(dict.fromkeys(named))}. "
                "Score other records, or pass --allow_leak (allow_leak=True) to have these scores marked."
            )


def _leaks(fitted_on: Sequence[str], case: Case) -> list[tuple[str, str]]:
    return datasets.leaks(fitted_on, case.identities) if fitted_on else []


def _name_leak(fitted: str, scored: str, case: Case) -> str:
    if is_digest(fitted):
        fitted = "a subject of the same name" if fitted.startswith("subject") else "the same signal"
    return f"fitted on {fitted}, scored on {case.name if is_digest(scored) else scored}"


def _without_training_adults(fitted_on: Sequence[str], cases: Sequence[Case]) -> list[Case]:
    adults = set(TRAINING_ADULTS).intersection(fitted_on)
    return [case for case in cases if adults.isdisjoint(case.sources)]


def evaluate(
    extractor: Extractor,
    case_set: CaseSet | Records,
    leads: Sequence[str] = ("all",),
    *,
    tolerance_s: float = TOLERANCE_S,
    fitted_on: Sequence[str] = (),
    allow_leak: bool = False,
) -> list[Score]:
    """Scores every case under every lead rule.

    Args:
        extractor: Sees the recording and nothing else. Its `InputError` is a refusal, and scores 0.
        case_set: What to score: a set, or whatever `study_set` takes. Perturbed cases are scored with all
            leads, whatever `leads` says.
        leads: Any of "all" (together), "each" (alone, averaged) and "blind" (the one lead whose run has
            the highest mean quality).
        tolerance_s: How far a right beat may be from its label.
        fitted_on: The ids or digests of the records that the model learned from.
        allow_leak: Scores their women too, and marks those scores.

    Returns:
        A `Score` for each case and lead rule.

    Example:
        >>> import fecg_jax
        >>> truth = fecg_jax.simulate(10)
        >>> record = Record(truth, truth.fetal_beats)
        >>> [score] = evaluate(functools.partial(fecg_jax.extract, model="template"), [record])
        >>> score.measures["f1"] > 90
        True
    """
    if not leads or not set(leads) <= set(LEAD_RULES):
        raise InputError(f"The lead rules must be among {', '.join(LEAD_RULES)}, not {list(leads)}.")
    if not 0 < tolerance_s < np.inf:
        raise InputError(f"The tolerance must be a positive time, not {tolerance_s} s.")
    case_set = case_set if isinstance(case_set, CaseSet) else study_set(case_set)
    cases: Sequence[Case] = case_set.cases
    if not allow_leak:
        refuse_leaks(fitted_on, [case_set])
        if len(cases := _without_training_adults(fitted_on, cases)) < len(case_set.cases):
            logging.getLogger(__name__).warning(
                "%s: %d of %d cases are left out, since the model has learned from their adults. "
                "--allow_leak (allow_leak=True) scores and marks them.",
                *(case_set.name, len(case_set.cases) - len(cases), len(case_set.cases)),
            )

    @functools.cache
    def unperturbed_beats(load: Callable[[], Record]) -> np.ndarray:
        return _extract(extractor, load().recording)[0].fetal_beats

    scores = []
    for case in cases:
        record = case.load()
        if case.perturb is None:
            runs = _runs_by_rule(extractor, record, leads, tolerance_s)
        else:
            perturbed = dataclasses.replace(
                record, recording=case.perturb(record.recording), fetal_ecg=None, scalp=None
            )
            runs = {"all": [_run(extractor, perturbed, tolerance_s, unperturbed_beats(case.load))]}
        leaked = bool(_leaks(fitted_on, case))
        scores += [_average(case_set.name, case, rule, leaked, of_rule) for rule, of_rule in runs.items()]
    return scores


def _runs_by_rule(
    extractor: Extractor, record: Record, rules: Sequence[str], tolerance_s: float
) -> dict[str, list[_Run]]:
    n_leads = len(record.recording.signals)

    @functools.cache
    def run(*leads: int) -> _Run:
        return _run(extractor, record.pick(list(leads)), tolerance_s)

    def runs_of(rule: str) -> list[_Run]:
        if rule == "all":
            return [run(*range(n_leads))]
        alone = [run(lead) for lead in range(n_leads)]
        return alone if rule == "each" else [max(alone, key=lambda one: one.measures["quality"])]

    return {rule: runs_of(rule) for rule in rules}


def _extract(extractor: Extractor, recording: Recording) -> tuple[Extraction, tuple[str, ...]]:
    """The extractor's result or, if it refuses, one that holds nothing, with the reason."""
    try:
        return extractor(recording), ()
    except InputError as refusal:
        no_rate = np.full(int(np.ceil(recording.n_samples / recording.fs * RATE_FS)), np.nan)
        nothing = Extraction(
            fetal_beats=np.empty(0),
            beat_quality=np.empty(0),
            maternal_beats=np.empty(0),
            heart_rate=no_rate,
            maternal_heart_rate=no_rate,
            quality=np.zeros(no_rate.size),
            waveform=dataclasses.replace(recording, signals=np.zeros(recording.signals.shape)),
            average_beat=np.empty((len(recording.signals), 0)),
            average_beat_times=np.empty(0),
            model="",
            model_sha256="",
            warnings=(),
        )
        return nothing, (str(refusal),)


def _run(
    extractor: Extractor, record: Record, tolerance_s: float, unperturbed_beats: np.ndarray | None = None
) -> _Run:
    result, refusals = _extract(extractor, record.recording)
    measures: dict[str, float] = {}
    if unperturbed_beats is not None:
        measures["agreement"] = match_beats(
            unperturbed_beats, result.fetal_beats, tolerance_s, whole_record=True
        ).f1
    match, reported, right = None, np.empty(0), np.empty(0)
    if record.fetal_beats is not None:
        match = match_beats(record.fetal_beats, result.fetal_beats, tolerance_s)
        reported, right = result.beat_quality[match.judged], result.beat_quality[match.right]
        if record.fetal_beats.size:
            measures |= {"f1": match.f1, "sensitivity": match.sensitivity, "precision": match.precision}
            measures |= rate_measures(record.fetal_beats, result.heart_rate)
            measures |= wrong_rate_measures(record.fetal_beats, result.heart_rate)
            measures["interval_error_ms"] = interval_error_ms(record.fetal_beats, result.fetal_beats)
        if isinstance(record, TwinRecord):
            measures["stray_rate"] = stray_rate([record.fetal_beats, record.twin_beats], result.heart_rate)
        measures["twins_warning"] = 100.0 * any("twins" in warning for warning in result.warnings)
        measures["false_beats"] = reported.size - right.size
    if record.maternal_beats is not None:
        measures["maternal_f1"] = match_beats(record.maternal_beats, result.maternal_beats, tolerance_s).f1
    measures |= {
        "rate_shown": 100 * (1 - result.signal_loss),
        "signal_loss": 100 * result.signal_loss,
        "quality": mean_quality(result.quality),
    }
    if record.fetal_ecg is not None:
        measures |= waveform_measures(record.fetal_ecg, result.fetal_ecg, record.recording.fs)
    if record.scalp is not None:
        measures |= scalp_measures(record.scalp, result.fetal_ecg, record.recording.fs)
    return _Run(
        measures, _by_quality(reported), _by_quality(right), worst_stretch(record, result, match), refusals
    )


def _by_quality(beat_quality: np.ndarray) -> Int[np.ndarray, " levels"]:
    """Counts every beat, even one whose quality is out of range, so that pooled precision misses none."""
    return np.histogram(np.clip(np.nan_to_num(beat_quality), 0, 1), QUALITY_EDGES)[0]


def _average(set_name: str, case: Case, rule: str, leaked: bool, runs: list[_Run]) -> Score:
    def mean(measure: str) -> float:
        defined = [run.measures[measure] for run in runs if not np.isnan(run.measures[measure])]
        return float(np.mean(defined)) if defined else np.nan

    return Score(
        set_name,
        case,
        rule,
        leaked,
        measures={measure: mean(measure) for measure in runs[0].measures},
        reported=np.sum([run.reported for run in runs], axis=0),
        right=np.sum([run.right for run in runs], axis=0),
        worst=max((run.worst for run in runs), key=lambda stretch: stretch.badness),
        refusals=tuple(dict.fromkeys(reason for run in runs for reason in run.refusals)),
    )
