"""K-fold cross-validation by subject: a run for each fold, and their test scores pooled."""

import copy
import logging
import tempfile
from collections.abc import Sequence
from pathlib import Path

from ml_collections import ConfigDict

from fecg_jax import evaluation, places
from fecg_jax.datasets.entries import Records, as_list
from fecg_jax.errors import InputError
from fecg_jax.training.data.corpus import LABELS_FILE
from fecg_jax.training.loop import train
from fecg_jax.training.parallel import hosts
from fecg_jax.training.scoring.runs import refuse_leaking_test, score_run
from fecg_jax.training.scoring.table import RunScores
from fecg_jax.training.settings import check_config
from fecg_jax.training.storage import workdirs

_logger = logging.getLogger(__name__)


def cross_validate(
    config: ConfigDict,
    workdir: str | Path,
    recordings: Records = (),
    *,
    leads: Sequence[str] = ("all",),
    allow_leak: bool = False,
) -> RunScores:
    """Trains each of `config.data.folds` folds, or continues it, and scores it on its held-out subjects.

    Args:
        config: The config of every fold. With `data.fold` set, only that fold is run.
        workdir: It gets a workdir for each fold, `fold0` and so on, and the pooled tables in `scores`.
        recordings: As for `train`.
        leads: As for `score_run`.
        allow_leak: Goes ahead although `init_from` has learned from a held-out woman, and marks her scores.

    Returns:
        The pooled scores, in which each recording is scored by the one model that did not learn from it.
    """
    recordings = as_list(recordings)
    train_folds(config, workdir, recordings, allow_leak=allow_leak)
    return score_folds(config, workdir, recordings, leads=leads, allow_leak=allow_leak)


def fold_runs(config: ConfigDict, workdir: str | Path) -> list[tuple[ConfigDict, Path]]:
    """Returns the config and the workdir of each fold that the config asks for."""
    check_config(config)
    if config.data.get("folds", 0) < 2:
        raise InputError("Cross-validation needs data.folds, which must be at least 2.")
    runs = []
    for fold in range(config.data.folds) if config.data.fold < 0 else [config.data.fold]:
        runs.append((copy.deepcopy(config), workdirs.locate(workdir) / f"fold{fold}"))
        runs[-1][0].data.fold = fold
    return runs


def train_folds(
    config: ConfigDict, workdir: str | Path, recordings: Records = (), *, allow_leak: bool = False
) -> None:
    """The first half of `cross_validate`, which every process of a run must call."""
    runs, labels = fold_runs(config, workdir), None
    for fold_config, _ in () if allow_leak else runs:
        refuse_leaking_test(fold_config, recordings)
    for fold_config, folder in runs:
        _logger.info("Fold %d of %d, counted from 0.", fold_config.data.fold, config.data.folds)
        with hosts.together():  # Folds share most recordings, so the teacher need not label them again.
            if labels and hosts.is_primary() and places.read_if_there(folder / LABELS_FILE) is None:
                places.write_whole(folder / LABELS_FILE, labels)
        train(fold_config, folder, recordings)
        labels = places.read_if_there(folder / LABELS_FILE)


def score_folds(
    config: ConfigDict,
    workdir: str | Path,
    recordings: Records = (),
    *,
    leads: Sequence[str] = ("all",),
    allow_leak: bool = False,
) -> RunScores:
    """The second half of `cross_validate`. The tables are written only when all folds are scored."""
    folds = [
        score_run(*run, recordings, leads=leads, allow_leak=allow_leak, validation=False)
        for run in fold_runs(config, workdir)
    ]
    pooled = RunScores(
        before=tuple(score for fold in folds for score in fold.before),
        after=tuple(score for fold in folds for score in fold.after),
        notes=tuple(dict.fromkeys(note for fold in folds for note in fold.notes)),
    )
    if config.data.fold < 0:
        with tempfile.TemporaryDirectory(prefix="fecg_scores_") as name:  # The workdir may be in a bucket.
            for when, scores in (("before", pooled.before), ("after", pooled.after)):
                if scores:
                    evaluation.write_tables(evaluation.summarise(scores), Path(name) / when)
            places.write_whole(Path(name) / "table.txt", f"{pooled}\n".encode())
            places.copy_tree(Path(name), workdirs.locate(workdir) / "scores")
    return pooled
