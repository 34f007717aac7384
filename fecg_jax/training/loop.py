"""The training loop."""

import functools
import itertools
import logging
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
from ml_collections import ConfigDict

from fecg_jax import runtime
from fecg_jax.datasets.entries import Records
from fecg_jax.models.storage import MODEL_FILE
from fecg_jax.training import data
from fecg_jax.training.data.prefetching import Fetched, prefetch, wait_watcher, worker_count
from fecg_jax.training.optimizers import rate_share
from fecg_jax.training.parallel import hosts
from fecg_jax.training.parallel.sharding import PARALLELISMS, Parallelism
from fecg_jax.training.parallel.stopping import deferred_signals
from fecg_jax.training.settings import as_stored, check_config
from fecg_jax.training.starting import first_state, inherit_classifiers
from fecg_jax.training.steps import State, Steps, make_steps
from fecg_jax.training.storage import checkpoints, workdirs
from fecg_jax.training.storage.checkpoints import Checkpoint, Progress
from fecg_jax.training.storage.curves import open_curves
from fecg_jax.training.storage.locking import locked
from fecg_jax.training.validation import begin_validations, keep_validation, validator

# The host dispatches this many steps ahead of the devices: enough to keep them busy, and few enough that
# a signal or the time limit is answered promptly.
_STEPS_AHEAD = 2
# Several processes must agree on the time and on a signal, and that waits for the devices.
_AGREE_EVERY = 10

_logger = logging.getLogger(__name__)


class DivergedError(FloatingPointError):
    """The loss, a gradient or a weight is no longer finite."""


def train(config: ConfigDict, workdir: str | Path, recordings: Records = ()) -> Progress:
    """Trains, or continues the run in `workdir`, and leaves the model in its model.npz.

    A finished run is left as it is. SIGTERM and SIGINT save a checkpoint and then raise
    `SystemExit`, with the status 128 + the signal's number. SIGHUP and a closed output pipe do not
    stop it. `score_run` tells afterwards whether the training helped.

    Args:
        config: The run's config.
        workdir: The folder for its checkpoints, curves and models. It may be in a gs:// bucket.
        recordings: Recordings to learn from besides `config.data.records`: `Recording`s, `datasets.Record`s
            with their labels, or paths. Give the same ones to continue the run.

    Returns:
        How far the run has come.

    Raises:
        InputError: The config cannot be used, or the workdir holds another run.
        DivergedError: Training became non-finite. The checkpoints from before are kept.

    Example:
        >>> import tempfile
        >>> from fecg_jax import configs
        >>> config = configs.load("cunet:tiny")
        >>> config.update(steps=2, validation_batches=0)
        >>> with tempfile.TemporaryDirectory() as workdir:
        ...     train(config, workdir).step
        2
    """
    check_config(config)
    steps = make_steps(config)
    parallelism = PARALLELISMS[config.parallelism](config)
    workdir, workers = workdirs.locate(workdir), worker_count(config, len(parallelism.rows))
    with runtime.outliving_the_terminal(), locked(workdir) as confirm_lock:
        resumed = workdirs.find_resume_point(config, workdir)
        progress = resumed.progress if resumed else Progress()
        confirm_lock()
        checkpoints.clear_after(workdir, progress.step)
        if resumed and hosts.is_primary():
            _logger.info("Resuming %s from step %d.", workdir, progress.step)
            workdirs.write_model(resumed, workdir / MODEL_FILE)  # A kill may have come between the two.
        if _share_done(config, progress) >= 1:
            return progress
        corpus = data.prepare_corpus(config, recordings, workdir, writes=hosts.is_primary())
        state, fitted_on = first_state(config, steps, resumed, corpus)
        if hosts.is_primary():
            corpus.log()
            workdirs.write_config(config, workdir)
            if not resumed:
                inherit_classifiers(config, workdir)
        _logger.info(
            "Training on %s, with %d data workers.", runtime.describe_devices(parallelism.devices), workers
        )
        state, measure = parallelism.replicate(state), validator(config, steps, parallelism, corpus)
        begin_validations(config, workdir, corpus, progress.step, lambda: measure(state))

        def validate(state: State, step: int) -> dict[str, float]:
            if row := measure(state):
                _require_finite(row, "validation loss", step)
                confirm_lock()
                keep_validation(config, steps, workdir, fitted_on, state, {"step": step, **row})
            return {f"validation/{name}": value for name, value in row.items()}

        save = functools.partial(_save, config, workdir, fitted_on, confirm_lock)
        with prefetch(config, parallelism.rows, progress.step, workers, corpus) as batches:
            return _run(config, workdir, steps, parallelism, batches, state, progress, validate, save)


def _run(
    config: ConfigDict,
    workdir: Path,
    steps: Steps,
    parallelism: Parallelism,
    batches: Iterator[Fetched],
    state: State,
    progress: Progress,
    validate: Callable[[State, int], dict[str, float]],
    save: Callable[[State, Progress], None],
) -> Progress:
    first = next(batches)
    batches = itertools.chain([first._replace(waiting_s=0)], batches)
    update = parallelism.compile(steps.update, scalars=3, donate=True)
    # It is compiled now, so that this is not timed.
    update.lower(state, parallelism.divide(first.batch), *_scalars(config, progress)).compile()
    watch_wait = wait_watcher(config, worker_count(config, len(parallelism.rows)))
    intervals = config.log_every, config.validate_every, config.checkpoint_every
    recent: list[dict[str, Any]] = []  # The metrics since the last row, which are still on the devices.
    unagreed_s, signal = 0.0, 0.0
    with (
        deferred_signals() as arrived_signal,
        open_curves(workdir, progress.step, None if config.max_minutes else config.steps) as report,
    ):
        while True:
            start = time.perf_counter()
            batch, making_s, waiting_s = next(batches)
            if recent and not recent[-1]["loss"].is_ready():
                waiting_s = 0.0  # The devices had work throughout the wait.
            seed, taken, rate = _scalars(config, progress)
            state, metrics = update(state, parallelism.divide(batch), seed, taken, rate)
            step = progress.step + 1
            due = step >= config.steps or any(step % interval == 0 for interval in intervals)
            agreeing = due or jax.process_count() == 1 or step % _AGREE_EVERY == 0
            if due or len(recent) >= _STEPS_AHEAD:
                jax.block_until_ready(metrics if due else recent[-_STEPS_AHEAD])
            step_s = time.perf_counter() - start
            recent.append({**metrics, "step_s": step_s, "making_s": making_s, "waiting_s": waiting_s})
            watch_wait(waiting_s, step_s)

            agreed_s, unagreed_s = 0.0, unagreed_s + step_s
            if agreeing:
                (agreed_s, signal), unagreed_s = hosts.largest_of_all(unagreed_s, arrived_signal()), 0.0
            progress = Progress(step, progress.seconds + agreed_s)
            last = _share_done(config, progress) >= 1
            saving = last or signal or step % config.checkpoint_every == 0
            row = {}
            if due or saving:
                row = _summary(recent, progress, float(rate) * config.optimizer.learning_rate)
                recent.clear()
            if last or (step % config.validate_every == 0 and not signal):
                row |= validate(state, step)
            report(step, row, bool(saving))
            if saving:
                save(state, progress)
            if signal:
                _logger.warning("Stopped and saved at step %d. The same command continues.", step)
                raise SystemExit(128 + int(signal))
            if last:
                return progress


def _share_done(config: ConfigDict, progress: Progress) -> float:
    by_time = progress.seconds / (60 * config.max_minutes) if config.max_minutes else 0
    return max(progress.step / config.steps, by_time)


def _scalars(config: ConfigDict, progress: Progress) -> tuple[np.int32, np.int32, np.float32]:
    rate = rate_share(config.optimizer, progress.step, _share_done(config, progress))
    return np.int32(config.seed), np.int32(progress.step), np.float32(rate)


def _summary(
    recent: Sequence[Mapping[str, Any]], progress: Progress, learning_rate: float
) -> dict[str, float]:
    """Fetches the metrics of the steps up to this one, checks each step's, and returns their means."""
    recent = jax.device_get(recent)
    for step, metrics in enumerate(recent, start=progress.step - len(recent) + 1):
        _require_finite(metrics, "loss or gradient", step)
    row = {name: float(np.mean([metrics[name] for metrics in recent])) for name in recent[0]}
    row["data_wait_share"] = row.pop("waiting_s") / row["step_s"]
    row["data_cpu_share"] = row.pop("making_s") / row["step_s"]
    return {**row, "learning_rate": learning_rate, "training_s": progress.seconds}


def _save(
    config: ConfigDict,
    workdir: Path,
    fitted_on: tuple[str, ...],
    confirm_lock: Callable[[], None],
    state: State,
    progress: Progress,
) -> None:
    state = jax.device_get(State(state.variables, jax.tree.leaves(state.optimizer)))
    _require_finite(state, "weight", progress.step)
    checkpoint = Checkpoint(state, progress, as_stored(config), fitted_on)
    confirm_lock()
    checkpoints.save(workdir, checkpoint)
    if hosts.is_primary():
        workdirs.write_model(checkpoint, workdir / MODEL_FILE)


def _require_finite(arrays: Any, what: str, step: int) -> None:
    if not all(np.isfinite(array).all() for array in jax.tree.leaves(arrays)):
        raise DivergedError(
            f"Training stopped at step {step} on a non-finite {what} (NaN or infinity). Earlier checkpoints "
            "and their model are kept. Try a lower optimizer.learning_rate in another workdir."
        )
