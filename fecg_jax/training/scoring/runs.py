"""Scores a run's starting weights and its final ones on the recordings that it held out."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
from ml_collections import ConfigDict

from fecg_jax import datasets, evaluation, models
from fecg_jax.datasets import Record
from fecg_jax.datasets.entries import Entry, Records, skipped
from fecg_jax.errors import InputError
from fecg_jax.evaluation import Case, CaseSet
from fecg_jax.extraction import extract, load_method
from fecg_jax.models.storage import MODEL_FILE
from fecg_jax.preparation import FS
from fecg_jax.training import data
from fecg_jax.training.data.corpus import Member, read_record
from fecg_jax.training.data.labels import Kind, kind_of, label, require_usable
from fecg_jax.training.data.recorded import FECGSYNDB_LEADS, validation_start
from fecg_jax.training.scoring.table import MODEL_LABELLED, NO_FETUS, RunScores
from fecg_jax.training.storage import workdirs
from fecg_jax.training.storage.validations import read_validations

# Validation is a quick check, so it is capped. Test recordings are all scored, and whole.
_MOST_VALIDATED, _LONGEST_VALIDATED_S = 20, 300.0
_SET_SUFFIXES = {Kind.UNLABELLED: MODEL_LABELLED, Kind.NO_FETUS: NO_FETUS}


def score_run(
    config: ConfigDict,
    workdir: str | Path,
    recordings: Records = (),
    *,
    leads: Sequence[str] = ("all",),
    allow_leak: bool = False,
    validation: bool = True,
) -> RunScores:
    """Scores a trained run before and after: on its validation windows, and with the whole pipeline.

    Args:
        config: As given to `train`.
        workdir: As given to `train`.
        recordings: As given to `train`.
        leads: The lead rules, as in `evaluation.evaluate`.
        allow_leak: Also scores held-out recordings of women whom the weights have learned from, through
            `init_from` or through a copy in the training set, and marks them. Otherwise they are left out.
        validation: False scores only the test recordings.

    Returns:
        The scores. Printing them gives a table.
    """
    workdir = workdirs.locate(workdir)
    corpus = data.prepare_corpus(config, recordings, workdir, writes=False)
    windows = read_validations(workdir)
    if not corpus.training:
        return RunScores(windows)
    fold = f"Fold {config.data.fold}: " if config.data.get("folds", 0) else ""
    notes = [fold + corpus.describe(), *corpus.skipped]
    after, before = load_method(workdir / MODEL_FILE), None
    try:
        before = load_method(config.init_from) if config.init_from else None
    except InputError as error:
        notes.append(f"The starting weights are not scored: {error}")

    # The final weights were not chosen by validation, so only what they were trained on can leak into it.
    learned = before.fitted_on if before else ()
    if corpus.validation:
        learned += dataclasses.replace(corpus, validation=()).fitted_on
    held_out = [
        (_validation_cases(config, corpus) if validation else (), learned),
        (_test_cases(config, corpus.test, notes), after.fitted_on),
    ]
    earlier: list[evaluation.Score] = []
    later: list[evaluation.Score] = []
    for cases, fitted_on in held_out:
        for set_name, case in cases:
            if not allow_leak and datasets.leaks(fitted_on, case.identities):
                notes.append(
                    f"Not scored: {case.name}, since the weights or their teacher have learned from its "
                    "woman. --allow_leak (allow_leak=True) scores and marks it."
                )
                continue
            for method, found in ((before, earlier), (after, later)):
                if method is None:
                    continue
                extractor, case_set = functools.partial(extract, model=method), CaseSet(set_name, (case,))
                found += evaluation.evaluate(extractor, case_set, leads, fitted_on=fitted_on, allow_leak=True)
    return RunScores(windows, tuple(earlier), tuple(later), tuple(notes))


def refuse_leaking_test(config: ConfigDict, recordings: Records = ()) -> None:
    """Raises an `InputError` if the run would learn from a woman of its test set, before it does so."""
    learned = models.load_model(config.init_from).fitted_on if config.init_from else ()
    fitted_on, test = data.corpus.planned_split(config, recordings)
    evaluation.refuse_leaks((*learned, *fitted_on), [evaluation.sets.entry_set("held out", test)])


def _validation_cases(config: ConfigDict, corpus: data.Corpus) -> Iterable[tuple[str, Case]]:
    def load(member: Member) -> Record:
        record = read_record(member.entry, member.stop_s)
        if member.entry.record_id.startswith("fecgsyndb/"):
            record = record.pick(FECGSYNDB_LEADS)
        if member.labels:
            record = dataclasses.replace(record, fetal_beats=member.labels.fetal_beats_s)
        samples = round(record.recording.n_samples / record.recording.fs * FS)
        start_s = 0.0 if corpus.validation else validation_start(samples, config.model.window) / FS
        return record.crop(start_s, start_s + _LONGEST_VALIDATED_S)

    name = "validation" if corpus.validation else "validation ends"
    members = corpus.validation or corpus.training
    for member in members[:: -(-len(members) // _MOST_VALIDATED)]:
        yield _named_case(name, member.entry, member.kind, functools.partial(load, member))


def _test_cases(config: ConfigDict, entries: Iterable[Entry], notes: list[str]) -> Iterable[tuple[str, Case]]:
    """Adds a note for each recording that cannot be scored."""
    for entry in entries:
        try:
            record = entry.load()
            kind, beats_s = kind_of(record), record.fetal_beats
            if kind == Kind.UNLABELLED:
                require_usable(kind, labels := label(record, config.data.get("teacher", "cunet")))
                beats_s = labels.fetal_beats_s
        except InputError as error:
            notes.append(skipped(entry, error))
            continue
        yield _named_case("test", entry, kind, functools.partial(_with_beats, entry, beats_s))


def _with_beats(entry: Entry, beats_s: np.ndarray | None) -> Record:
    return dataclasses.replace(entry.load(), fetal_beats=beats_s)


def _named_case(split: str, entry: Entry, kind: Kind, load: Callable[[], Record]) -> tuple[str, Case]:
    return split + _SET_SUFFIXES.get(kind, ""), Case(entry.name, (), load, entry=entry)
