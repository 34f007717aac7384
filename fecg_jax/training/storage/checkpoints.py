"""Orbax checkpoints that describe themselves. They hold host arrays, so any devices can resume them."""

import dataclasses
import hashlib
import json
import logging
import re
import tempfile
from pathlib import Path
from typing import Any

import jax
import numpy as np
import orbax.checkpoint as ocp
from etils import epath
from flax import traverse_util
from ml_collections import ConfigDict

from fecg_jax import models, places, plugins
from fecg_jax.errors import InputError
from fecg_jax.models.migration import name_layers
from fecg_jax.training.optimizers import OPTIMIZERS, make_optimizer
from fecg_jax.training.parallel.hosts import is_primary, together
from fecg_jax.training.steps import State

FORMAT_VERSION = 2  # Version 1 numbered the layers of our networks; see `fecg_jax.models.migration`.

_FOLDER = "checkpoints"
_KEPT = 3
# Orbax writes in place and then adds this file, as it does in a bucket: a mount cannot rename a folder.
_COMMIT_FILE = "commit_success.txt"
_IN_PLACE = ocp.path.atomicity.CommitFileTemporaryPath
# What Orbax and TensorStore raise for bad contents. Of TensorStore's statuses, these blame the machine.
_BAD_CONTENTS = (ValueError, LookupError, TypeError, AttributeError, AssertionError, FileNotFoundError)
_PASSING = re.compile(
    r"\b(UNAVAILABLE|DEADLINE_EXCEEDED|RESOURCE_EXHAUSTED|PERMISSION_DENIED|ABORTED|CANCELLED)\b"
)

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
    handler = ocp.CompositeCheckpointHandler(
        composite_options=ocp.CompositeOptions(temporary_path_class=_IN_PLACE)
    )
    with places.reaching(workdir), ocp.Checkpointer(handler, temporary_path_class=_IN_PLACE) as checkpointer:
        checkpointer.save(workdir / _FOLDER / str(checkpoint.progress.step), items)
    if is_primary():
        for folder in _newest_first(workdir)[_KEPT:]:
            places.remove_tree(folder)


def load_newest(workdir: Path) -> Checkpoint | None:
    """The newest sound checkpoint, or None if the workdir has no finished one. It changes no file.

    Raises:
        InputError: All are damaged; or one cannot be read just now, which is no reason to pass it over.
    """
    damaged = False
    for folder in _newest_first(workdir):
        # From a copy, so that a failure to read is never taken for bad contents.
        with tempfile.TemporaryDirectory(prefix="fecg_checkpoint_") as name:
            copy = Path(name)
            try:
                places.copy_tree(folder, copy)
            except OSError as error:
                raise _unreadable(folder, error) from error
            try:
                return _load(copy, folder)
            except InputError:
                raise
            except Exception as error:
                if not _is_damage(error):
                    raise _unreadable(folder, error) from error
                if (copy / _COMMIT_FILE).exists():  # Otherwise a kill came within its save.
                    _logger.warning("The checkpoint %s is damaged, and is passed over: %.200s", folder, error)
                    damaged = True
    if damaged:
        raise InputError(
            f"Every checkpoint in {workdir / _FOLDER} is damaged. Restore one, or start in another workdir."
        )
    return None


def clear_after(workdir: Path, step: int) -> None:
    """Makes way for a run from `step`: drops unfinished saves, and sets later, damaged checkpoints aside."""
    with together():
        for folder in places.children(workdir / _FOLDER) if is_primary() else ():
            later = folder.name.isdecimal() and int(folder.name) > step
            if later and places.read_if_there(folder / _COMMIT_FILE) is not None:
                places.remove_tree(aside := folder.with_name(f"{folder.name}.damaged"))
                places.copy_tree(folder, aside)
            if later or ocp.utils.TMP_DIR_SUFFIX in folder.name:  # as the first release left them
                places.remove_tree(folder)


def _newest_first(workdir: Path) -> list[Path]:
    folders = [folder for folder in places.children(workdir / _FOLDER) if folder.name.isdecimal()]
    return sorted(folders, key=lambda folder: int(folder.name), reverse=True)


def _load(copy: Path, folder: Path) -> Checkpoint:
    """By the items' handlers, which wait for no other process. The digest says whether it is whole."""
    alone = ocp.options.MultiprocessingOptions(
        primary_host=jax.process_index(), active_processes={jax.process_index()}
    )
    about = ocp.JsonCheckpointHandler(multiprocessing_options=alone).restore(epath.Path(copy / "about"))
    if (version := about["format_version"]) > FORMAT_VERSION:
        raise InputError(f"{folder} has format version {version}, from a newer release. Upgrade fecg_jax.")
    arrays = ocp.PyTreeCheckpointHandler(multiprocessing_options=alone).restore(epath.Path(copy / "state"))
    if about.pop("sha256") != _digest(about, arrays):
        raise ValueError("its contents do not match their digest")
    progress = Progress(about["step"], about["seconds"])
    state = _name_layers(State(**arrays), about["config"]) if version == 1 else State(**arrays)
    return Checkpoint(state, progress, about["config"], tuple(about["fitted_on"]))


def _name_layers(state: State, config: dict[str, Any]) -> State:
    """Migrates a state from version 1.

    The optimiser's state is stored as a list of leaves in the sorted order of the layers' names, so new names
    change that order. The list is put back into its tree, renamed there, and flattened again.
    """
    network, options = models.build(config["model"]), ConfigDict(config["optimizer"])
    variables = name_layers(network, state.variables)
    if traverse_util.flatten_dict(variables).keys() == traverse_util.flatten_dict(state.variables).keys():
        return state
    if options.name not in OPTIMIZERS:
        raise plugins.unknown("optimizer", options.name, OPTIMIZERS)
    shapes, structure = jax.tree.flatten(
        jax.eval_shape(make_optimizer(options).init, state.variables["params"])
    )
    leaves = jax.tree.leaves(state.optimizer)
    # Another version of Optax may keep other state. Resuming then refuses it, but the weights still export.
    if len(shapes) == len(leaves):
        leaves = jax.tree.leaves(name_layers(network, jax.tree.unflatten(structure, leaves)))
    return State(variables, leaves)


def _is_damage(error: BaseException) -> bool:
    while error.__cause__:  # Orbax wraps TensorStore's errors in a plain Exception.
        error = error.__cause__
    return isinstance(error, _BAD_CONTENTS) and not _PASSING.search(str(error))


def _unreadable(folder: Path, error: Exception) -> InputError:
    return InputError(
        f"The checkpoint {folder} cannot be read just now: {type(error).__name__}: {error}. "
        "Nothing was changed. Try again once that is mended."
    )


def _digest(about: dict[str, Any], arrays: dict[str, Any]) -> str:
    """Orbax does not notice every changed byte."""
    digest = hashlib.sha256(json.dumps(about, sort_keys=True).encode())
    for array in jax.tree.leaves(arrays):
        digest.update(np.asarray(array).tobytes())
    return digest.hexdigest()
