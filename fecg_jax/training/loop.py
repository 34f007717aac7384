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
from fecg_jax.training.starting import first_state
from fecg_jax.training.steps import State, Steps, make_steps
from fecg_jax.training.storage import checkpoints, workdirs
from fecg_jax.training.storage.checkpoints import Checkpoint, Progress
from fecg_jax.training.storage.curves import open_curves
from fecg_jax.training.storage.locking import locked

_logger = logging.getLogger(__name__)


class DivergedError(FloatingPointError):
    """The loss, a gradient or a weight is no longer finite."""


def train(config: ConfigDict, workdir: str | Path, recordings: Records = ()) -> Progress:
    """Trains, or continues the run in `workdir`, and leaves the model in its model.npz.

    A finished run is left as it is. SIGTERM and SIGINT save a checkpoint and then raise
    `SystemExit`, with the status 128 + the signal's number. SIGHUP and a closed output pipe do not
    stop it. The workdir may be a gs:// bucket's.

    Args:
        config: The run's config.
        workdir: The folder for its checkpoints, curves and model.
        recordings: Recordings to learn from besides `config.data.records`: `Recording`s, `datasets.Record`s
            with their labels, or paths. Give the same ones to continue the run.

    Raises:
        InputError: The config cannot be used, or the workdir holds another run.
        DivergedError: Training became non-finite. The checkpoints from before are kept.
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
        _logger.info(
            "Training on %s, with %d data workers.", runtime.describe_devices(parallelism.devices), workers
        )
        save = functools.partial(_save, config, workdir, fitted_on, confirm_lock)
        with prefetch(config, parallelism.rows, progress.step, workers, corpus) as batches:
            return _run(
                config,
                workdir,
                steps,
                parallelism,
                batches,
                parallelism.replicate(state),
                progress,
                save,
                corpus,
            )


def _run(
    config: ConfigDict,
    workdir: Path,
    steps: Steps,
    parallelism: Parallelism,
    batches: Iterator[Fetched],
    state: State,
    progress: Progress,
    save: Callable[[State, Progress], None],
    corpus: data.Corpus,
) -> Progress:
    first = next(batches)
    example, batches = (
        parallelism.divide(first.batch),
        itertools.chain([first._replace(waiting_s=0)], batches),
    )
    update = parallelism.compile(steps.update, scalars=3, donate=True)
    update.lower(state, example, *_scalars(config, progress)).compile()  # Now, so that it is not timed.
    validate = _validator(config, steps, parallelism, corpus)
    watch_wait = wait_watcher(config, worker_count(config, len(parallelism.rows)))
    recent: list[dict[str, float]] = []
    with (
        deferred_signals() as arrived_signal,
        open_curves(workdir, progress.step, None if config.max_minutes else config.steps) as report,
    ):
        while True:
            start = time.perf_counter()
            batch, making_s, waiting_s = next(batches)
            seed, step, rate = _scalars(config, progress)
            state, metrics = update(state, parallelism.divide(batch), seed, step, rate)
            metrics = jax.device_get(metrics)
            _require_finite(metrics, "loss or gradient", progress.step + 1)
            step_s, signal = hosts.largest_of_all(time.perf_counter() - start, arrived_signal())
            progress = Progress(progress.step + 1, progress.seconds + step_s)
            recent.append({**metrics, "step_s": step_s, "making_s": making_s, "waiting_s": waiting_s})
            watch_wait(waiting_s, step_s)

            last = _share_done(config, progress) >= 1
            saving = last or signal or progress.step % config.checkpoint_every == 0
            validating = last or (progress.step % config.validate_every == 0 and not signal)
            row = {}
            if saving or validating or progress.step % config.log_every == 0:
                row = _summary(recent, progress, float(rate) * config.optimizer.learning_rate)
                recent.clear()
            if validating:
                row |= validate(state)
                _require_finite(row, "validation loss", progress.step)
            report(progress.step, row, bool(saving))
            if saving:
                save(state, progress)
            if signal:
                _logger.warning("Stopped and saved at step %d. The same command continues.", progress.step)
                raise SystemExit(128 + int(signal))
            if last:
                return progress


def _share_done(config: ConfigDict, progress: Progress) -> float:
    by_time = progress.seconds / (60 * config.max_minutes) if config.max_minutes else 0
    return max(progress.step / config.steps, by_time)


def _scalars(config: ConfigDict, progress: Progress) -> tuple[np.int32, np.int32, np.float32]:
    rate = rate_share(config.optimizer, progress.step, _share_done(config, progress))
    return np.int32(config.seed), np.int32(progress.step), np.float32(rate)


def _validator(
    config: ConfigDict, steps: Steps, parallelism: Parallelism, corpus: data.Corpus
) -> Callable[[State], dict[str, float]]:
    measure = parallelism.compile(steps.validate)
    batches = functools.cache(lambda: data.validation_batches(config, parallelism.rows, corpus))

    def validate(state: State) -> dict[str, float]:
        means = _means([jax.device_get(measure(state, parallelism.divide(batch))) for batch in batches()])
        return {f"validation/{name}": mean for name, mean in means.items()}

    return validate


def _summary(
    recent: Sequence[Mapping[str, float]], progress: Progress, learning_rate: float
) -> dict[str, float]:
    row = _means(recent)
    row["data_wait_share"] = row.pop("waiting_s") / row["step_s"]
    row["data_cpu_share"] = row.pop("making_s") / row["step_s"]
    return {**row, "learning_rate": learning_rate, "training_s": progress.seconds}


def _means(rows: Sequence[Mapping[str, float]]) -> dict[str, float]:
    return {name: float(np.mean([row[name] for row in rows])) for name in (rows[0] if rows else ())}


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
