"""A workdir as a whole: who may train in it, where its run starts from, and the model that it holds."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from ml_collections import ConfigDict

from fecg_jax.errors import InputError
from fecg_jax.models.storage import MODEL_FILE, save_model
from fecg_jax.training import checkpoints
from fecg_jax.training.checkpoints import Checkpoint
from fecg_jax.training.hosts import is_primary, largest_of_all
from fecg_jax.training.objectives import OBJECTIVES
from fecg_jax.training.settings import differences


@contextlib.contextmanager
def claim(name: str | Path) -> Iterator[Path]:
    """Makes the workdir and keeps other runs out of it. The lock ends with the process, however it dies."""
    if not str(name) or "://" in str(name):
        raise InputError(f"The workdir {name!r} is not a folder's path. Mount a bucket to train into it.")
    workdir = Path(name).expanduser().resolve()
    try:
        workdir.mkdir(parents=True, exist_ok=True)
        lock = (workdir / ".lock").open("a")
    except OSError as error:
        raise InputError(f"Cannot write in {workdir}: {error.strerror}. Choose another workdir.") from error
    with lock:
        [taken] = largest_of_all(is_primary() and _is_taken(lock))
        if taken:
            raise InputError(f"Another run is training in {workdir}. Stop it, or choose another workdir.")
        yield workdir


def _is_taken(lock: TextIO) -> bool:
    """Takes the lock if it is free. Windows and some cluster file systems have no such locks."""
    try:
        import fcntl

        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (ImportError, OSError) as error:
        return isinstance(error, BlockingIOError)
    return False


def find_resume_point(config: ConfigDict, workdir: Path) -> Checkpoint | None:
    """The checkpoint from which `config` continues the workdir's run, or None for a new run."""
    checkpoint = checkpoints.load_newest(workdir)
    if checkpoint is None:
        if (workdir / MODEL_FILE).exists():
            raise InputError(
                f"{workdir} holds a model but no checkpoint, and training would replace it. Choose another "
                "workdir; init_from starts from that model's weights."
            )
        return None
    if lines := differences(checkpoint.config, config):
        raise InputError(
            "\n  ".join([f"{workdir} holds a run with another config:", *lines])
            + "\nUse that config to continue it, or choose another workdir."
        )
    if config.steps < checkpoint.progress.step:
        raise InputError(
            f"steps is {config.steps}, but the run in {workdir} has taken {checkpoint.progress.step}. "
            "Ask for at least as many, or choose another workdir."
        )
    return checkpoint


def export(workdir: str | Path, path: str | Path) -> None:
    """Writes the inference file of a workdir's newest sound checkpoint: weights, but no optimiser state."""
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder. Name the file to write, such as {Path(path, MODEL_FILE)}.")
    checkpoint = checkpoints.load_newest(Path(workdir))
    if checkpoint is None:
        raise InputError(f"{workdir} holds no checkpoint. Name a workdir that training has written to.")
    write_model(checkpoint, Path(path))


def write_model(checkpoint: Checkpoint, path: Path) -> None:
    config = ConfigDict(checkpoint.config)
    variables = OBJECTIVES[config.objective](config).network_variables(checkpoint.state.variables)
    save_model(path, variables, checkpoint.config, checkpoint.progress.step, checkpoint.fitted_on)
