"""A workdir as a whole: where its run starts from, and the model that it holds."""

from pathlib import Path

from ml_collections import ConfigDict

from fecg_jax import places
from fecg_jax.errors import InputError
from fecg_jax.models.storage import MODEL_FILE, save_model
from fecg_jax.training.objectives import OBJECTIVES
from fecg_jax.training.parallel import hosts
from fecg_jax.training.settings import differences
from fecg_jax.training.storage import checkpoints
from fecg_jax.training.storage.checkpoints import Checkpoint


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
    """Writes the inference file of a workdir's newest sound checkpoint: weights, but no optimiser state."""
    path = places.place(path)
    if not places.in_bucket(path) and path.is_dir():
        raise InputError(f"{path} is a folder. Name the file to write, such as {path / MODEL_FILE}.")
    checkpoint = checkpoints.load_newest(locate(workdir))
    if checkpoint is None:
        raise InputError(f"{workdir} holds no checkpoint. Name a workdir that training has written to.")
    write_model(checkpoint, path)


def write_model(checkpoint: Checkpoint, path: Path) -> None:
    config = ConfigDict(checkpoint.config)
    variables = OBJECTIVES[config.objective](config).network_variables(checkpoint.state.variables)
    save_model(path, variables, checkpoint.config, checkpoint.progress.step, checkpoint.fitted_on)
