"""Validates a run as it goes, and keeps its best weights."""

import functools
import hashlib
import math
from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np
from ml_collections import ConfigDict

from fecg_jax.models.storage import save_model
from fecg_jax.training import data
from fecg_jax.training.beat_counts import with_f1
from fecg_jax.training.parallel import hosts
from fecg_jax.training.parallel.sharding import Parallelism
from fecg_jax.training.settings import as_stored, without_private
from fecg_jax.training.steps import State, Steps
from fecg_jax.training.storage.validations import (
    BEST_MODEL_FILE,
    Row,
    Validations,
    read_validations,
    write_validations,
)


def validator(
    config: ConfigDict, steps: Steps, parallelism: Parallelism, corpus: data.Corpus
) -> Callable[[State], Row]:
    """Returns a function from a state to its losses and beat F1. Every process must call that."""
    measure = parallelism.compile(steps.validate)
    batches = functools.cache(lambda: data.validation_batches(config, parallelism.rows, corpus))

    def validate(state: State) -> Row:
        rows = jax.device_get([measure(state, parallelism.divide(batch)) for batch in batches()])
        names = rows[0] if rows else ()
        return with_f1({name: float(np.mean([row[name] for row in rows])) for name in names})

    return validate


def begin_validations(
    config: ConfigDict, workdir: Path, corpus: data.Corpus, step: int, measure: Callable[[], Row]
) -> None:
    """Stores the scores from before training, unless a resumed run has them for the same batches."""
    if not config.validation_batches:
        return
    batches = hashlib.sha256(repr((config.validation_batches, corpus.fitted_on)).encode()).hexdigest()[:24]
    with hosts.together():
        has_them = hosts.is_primary() and step > 0 and read_validations(workdir).batches == batches
    if not hosts.of_each(int(has_them))[0]:
        row = {name: value for name, value in measure().items() if math.isfinite(value)}
        if hosts.is_primary():
            write_validations(workdir, Validations(batches, before={"step": step, **row}))


def keep_validation(
    config: ConfigDict, steps: Steps, workdir: Path, fitted_on: tuple[str, ...], state: State, row: Row
) -> None:
    """Stores a validation, whose row has a "step", and the weights too if they are the best so far."""
    if not hosts.is_primary():
        return
    validations = read_validations(workdir).adding(row)
    if validations.best == row:
        variables = jax.device_get(steps.network_variables(state.variables))
        described = without_private(as_stored(config), fitted_on)
        save_model(workdir / BEST_MODEL_FILE, variables, described, int(row["step"]), fitted_on)
    write_validations(workdir, validations)
