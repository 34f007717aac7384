"""Orbax checkpoints that describe themselves. They hold host arrays, so any devices can resume them."""

import dataclasses
import hashlib
import json
import logging
import shutil
from pathlib import Path
from typing import Any

import jax
import numpy as np
import orbax.checkpoint as ocp

from fecg_jax.errors import InputError
from fecg_jax.training.hosts import is_primary, wait_for_all
from fecg_jax.training.steps import State

FORMAT_VERSION = 1

_FOLDER = "checkpoints"
_KEPT = 3

_logger = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class Progress:
    """How far a run has come.

    Attributes:
        step: The steps taken.
        seconds: The time that they took, without compiling, validating and saving.
    """

    step: int = 0
    seconds: float = 0.0


@dataclasses.dataclass(frozen=True, eq=False)
class Checkpoint:
    """All that it takes to continue a run, or to export its model.

    Attributes:
        state: As NumPy arrays, with the optimiser's state flattened to a list.
        progress: How far the run had come.
        config: The run's config, whose `model` section describes the network.
        fitted_on: The real records that the weights have learned from.
    """

    state: State
    progress: Progress
    config: dict[str, Any]
    fitted_on: tuple[str, ...]


def save(workdir: Path, checkpoint: Checkpoint) -> None:
    """Adds a checkpoint, whole or not at all, and then drops the oldest. Every process must call it."""
    arrays = checkpoint.state._asdict()
    about = {
        "format_version": FORMAT_VERSION,
        **dataclasses.asdict(checkpoint.progress),
        "config": checkpoint.config,
        "fitted_on": checkpoint.fitted_on,
    }
    about["sha256"] = _digest(about, arrays)
    items = ocp.args.Composite(state=ocp.args.PyTreeSave(arrays), about=ocp.args.JsonSave(about))
    with ocp.Checkpointer(ocp.CompositeCheckpointHandler()) as checkpointer:
        checkpointer.save(workdir.resolve() / _FOLDER / str(checkpoint.progress.step), items)
    if is_primary():
        for folder in _newest_first(workdir)[_KEPT:]:
            shutil.rmtree(folder)


def load_newest(workdir: Path) -> Checkpoint | None:
    """The newest sound checkpoint, or None if the workdir has none at all. It changes no file."""
    folders = _newest_first(workdir)
    for folder in folders:
        try:
            return _load(folder)
        except InputError:
            raise
        except Exception as error:  # Orbax and TensorStore have no one type for a bad file.
            _logger.warning("The checkpoint %s is damaged, and is passed over: %.200s", folder, error)
    if folders:
        raise InputError(
            f"Every checkpoint in {workdir / _FOLDER} is damaged. Restore one, or start in another workdir."
        )
    return None


def clear_after(workdir: Path, step: int) -> None:
    """Makes way for a run from `step`: drops unfinished saves, and renames later, damaged checkpoints."""
    wait_for_all("checkpoints read")
    if is_primary():
        for folder in (workdir / _FOLDER).glob(f"*{ocp.utils.TMP_DIR_SUFFIX}*"):
            shutil.rmtree(folder)
        for folder in _newest_first(workdir):
            if int(folder.name) > step:
                aside = folder.with_suffix(".damaged")
                shutil.rmtree(aside, ignore_errors=True)
                folder.rename(aside)
    wait_for_all("checkpoints cleared")


def _newest_first(workdir: Path) -> list[Path]:
    folders = [folder for folder in (workdir.resolve() / _FOLDER).glob("*") if folder.name.isdecimal()]
    return sorted(folders, key=lambda folder: int(folder.name), reverse=True)


def _load(folder: Path) -> Checkpoint:
    with ocp.Checkpointer(ocp.CompositeCheckpointHandler()) as checkpointer:
        about = checkpointer.restore(folder, ocp.args.Composite(about=ocp.args.JsonRestore())).about
        if (version := about["format_version"]) > FORMAT_VERSION:
            raise InputError(
                f"{folder} has format version {version}, from a newer release. Upgrade fecg_jax."
            )
        arrays = checkpointer.restore(folder, ocp.args.Composite(state=ocp.args.PyTreeRestore())).state
    if about.pop("sha256") != _digest(about, arrays):
        raise ValueError("its contents do not match their digest")
    progress = Progress(about["step"], about["seconds"])
    return Checkpoint(State(**arrays), progress, about["config"], tuple(about["fitted_on"]))


def _digest(about: dict[str, Any], arrays: dict[str, Any]) -> str:
    """Orbax does not notice every changed byte."""
    digest = hashlib.sha256(json.dumps(about, sort_keys=True).encode())
    for array in jax.tree.leaves(arrays):
        digest.update(np.asarray(array).tobytes())
    return digest.hexdigest()
