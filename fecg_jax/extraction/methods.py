"""Methods by name, behind one interface."""

import dataclasses
import functools
import os
from collections.abc import Callable
from pathlib import Path

from fecg_jax import classical, places
from fecg_jax.errors import InputError
from fecg_jax.extraction.comparison import separator
from fecg_jax.models import TrainedModel, load_model
from fecg_jax.models.storage import MODEL_FILE, SHIPPED_MODEL
from fecg_jax.preparation.cleaning import Leads
from fecg_jax.separation import Separation

ModelName = str | os.PathLike[str]

DEFAULT_MODEL = "cunet"


@dataclasses.dataclass(frozen=True)
class Method:
    """A way to find the fetus.

    Attributes:
        name: What results call it.
        separate: Works on up to a minute or so of cleaned leads, none of them dead.
        sha256: The digest of its weights file, if it has one.
        fitted_on: The real records that it has learned from, as "database/record".
    """

    name: str
    separate: Callable[[Leads], Separation]
    sha256: str = ""
    fitted_on: tuple[str, ...] = ()


def load_method(model: ModelName) -> Method:
    """The method of this name, or the network in this training workdir or inference file."""
    if isinstance(model, str) and model in classical.METHODS:
        return Method(model, classical.METHODS[model])
    if places.in_bucket(model):
        return _network_method(load_model(os.fspath(model)))
    path = SHIPPED_MODEL if model == DEFAULT_MODEL else Path(model)
    path = path / MODEL_FILE if path.is_dir() else path
    if not path.is_file():
        raise InputError(
            f"There is no model {os.fspath(model)!r}. Give {DEFAULT_MODEL}, {', '.join(classical.METHODS)}, "
            f"a training workdir that holds {MODEL_FILE}, or such a file. Only {DEFAULT_MODEL} comes with "
            "weights: the other networks must be trained first."
        )
    return _load_network(path.resolve(), path.stat().st_mtime_ns)


def fitted_on(model: ModelName) -> tuple[str, ...]:
    """The real records that a model has learned from, as "database/record"."""
    return load_method(model).fitted_on


@functools.lru_cache(maxsize=4)
def _load_network(path: Path, modified_ns: int) -> Method:
    """Cached, since a network compiles on first use. A file that a training has replaced is read anew."""
    method = _network_method(load_model(path))
    return dataclasses.replace(method, name=DEFAULT_MODEL) if path == SHIPPED_MODEL.resolve() else method


def _network_method(model: TrainedModel) -> Method:
    name = model.config.get("name", model.config["model"]["architecture"])
    return Method(name, separator(model), model.sha256, model.fitted_on)
