"""A workdir as a whole: where its run starts from, and the model that it holds."""

import json
from pathlib import Path

from ml_collections import ConfigDict

from fecg_jax import places
from fecg_jax.errors import InputError
from fecg_jax.extraction.methods import default_classifiers
from fecg_jax.models import load_model
from fecg_jax.models.classifiers import Classifiers, classifiers_beside, parse_classifiers, save_classifiers
from fecg_jax.models.storage import MODEL_FILE, save_model
from fecg_jax.training.objectives import OBJECTIVES
from fecg_jax.training.parallel import hosts
from fecg_jax.training.settings import as_stored, differences, without_private
from fecg_jax.training.storage import checkpoints
from fecg_jax.training.storage.checkpoints import Checkpoint

_CONFIG_FILE = "config.json"
_CONFIG_VERSION = 1


def locate(name: str | Path) -> Path:
    """A workdir's full path, in a folder or a bucket."""
    path = places.place(name)
    return path if places.in_bucket(path) else path.resolve()


def find_resume_point(config: ConfigDict, workdir: Path) -> Checkpoint | None:
    """The checkpoint from which `config` continues the workdir's run, or None for a new run."""
    with hosts.together():
        checkpoint = _resume_point(config, workdir)
    steps = hosts.of_each(checkpoint.progress.step if checkpoint else 0)
    if len(set(steps)) > 1:
        raise InputError(
            f"The processes find different checkpoints in {workdir}, of the steps {steps}. Nothing was "
            "changed. Try again once the file system shows all of them the same."
        )
    return checkpoint


def _resume_point(config: ConfigDict, workdir: Path) -> Checkpoint | None:
    checkpoint = checkpoints.load_newest(workdir)
    if checkpoint is None:
        if workdir / MODEL_FILE in places.children(workdir):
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
    """Writes the inference file of a workdir's newest sound checkpoint: weights, but no optimiser state.

    If the run has classifiers of its own for these weights, they are written beside it.

    Args:
        workdir: A training's folder.
        path: The file to write.
    """
    path = places.place(path)
    if not places.in_bucket(path) and path.is_dir():
        raise InputError(f"{path} is a folder. Name the file to write, such as {path / MODEL_FILE}.")
    checkpoint = checkpoints.load_newest(locate(workdir))
    if checkpoint is None:
        raise InputError(f"{workdir} holds no checkpoint. Name a workdir that training has written to.")
    write_model(checkpoint, path)
    classifiers = read_classifiers(locate(workdir) / MODEL_FILE)
    if classifiers and classifiers.network_sha256 in ("", load_model(path).sha256):
        save_classifiers(classifiers_beside(path), classifiers)


def read_classifiers(model_path: Path) -> Classifiers | None:
    """The classifiers beside a model file, if it has any. They may have been fitted for other weights."""
    content = places.read_if_there(path := classifiers_beside(model_path))
    return parse_classifiers(content, path, default_classifiers().roles) if content else None


def write_config(config: ConfigDict, workdir: Path) -> None:
    """Writes the config for people to read. A run is continued by the one in its checkpoints."""
    fields = {"format_version": _CONFIG_VERSION, **as_stored(config)}
    places.write_whole(workdir / _CONFIG_FILE, (json.dumps(fields, indent=2) + "\n").encode())


def write_model(checkpoint: Checkpoint, path: Path) -> None:
    """Writes the inference file of a checkpoint's network."""
    config = ConfigDict(checkpoint.config)
    variables = OBJECTIVES[config.objective](config).network_variables(checkpoint.state.variables)
    described = without_private(checkpoint.config, checkpoint.fitted_on)
    save_model(path, variables, described, checkpoint.progress.step, checkpoint.fitted_on)
