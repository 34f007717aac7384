"""Methods by name, behind one interface."""

import dataclasses
import functools
import hashlib
import logging
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from fecg_jax import classical, places
from fecg_jax.detection import DetectorConfig
from fecg_jax.detection.detect import Model, State, Window, detect
from fecg_jax.detection.network import network_runner
from fecg_jax.errors import InputError
from fecg_jax.extraction.comparison import published_separator
from fecg_jax.extraction.waveform import draw_waveform
from fecg_jax.models import LeadNetwork, TrainedModel, load_model, weights
from fecg_jax.models.classifiers import Classifiers, classifiers_beside, parse_classifiers
from fecg_jax.models.storage import MODEL_FILE
from fecg_jax.models.weights import DEFAULT_MODEL as DEFAULT_MODEL
from fecg_jax.preparation.cleaning import Leads
from fecg_jax.separation import Separation

ModelName = str | os.PathLike[str]


@dataclasses.dataclass(frozen=True)
class Method:
    """A way to find the fetus.

    Attributes:
        name: What results call it.
        separate: Works on up to a minute or so of cleaned leads, none of them dead.
        sha256: One digest of its network's and its classifiers' files, if it has any.
        fitted_on: The real records that it has learned from: "database/record", or digests of your own.
    """

    name: str
    separate: Callable[[Leads], Separation]
    sha256: str = ""
    fitted_on: tuple[str, ...] = ()


@dataclasses.dataclass(frozen=True, eq=False)
class Detector:
    """The `separate` of our networks. The engine knows it, and carries its state from window to window."""

    model: Model
    config: DetectorConfig = dataclasses.field(default_factory=DetectorConfig)

    def __call__(self, leads: Leads) -> Separation:
        window = Window(leads, np.ones((len(leads), 1)), 0.0)
        found, _ = detect(self.config, State(), window, model=self.model)
        beats, maternal_s, waveform = found.beats, found.candidate.maternal_s, found.waveform
        assert waveform is not None
        if self.config.average_waveform:
            waveform = draw_waveform(waveform, leads, beats.trusted.times_s, maternal_s)[0]
        return Separation(waveform, beats.times_s, beats.quality, maternal_s, *beats[3:])


def load_method(model: ModelName) -> Method:
    """Loads a method, so that many calls of `extract` or `Stream` can share it.

    Args:
        model: A name that `fecg models` lists, a training workdir or a model file.

    Returns:
        The method. One of our networks gets the classifiers that lie beside it, or else the default ones.

    Raises:
        InputError: There is no such model, or its file cannot be read.
    """
    if isinstance(model, str) and model in classical.METHODS:
        return Method(model, classical.METHODS[model])
    path = weights.locate(model)
    with places.reaching(path):
        path = path / MODEL_FILE if path.is_dir() else path
    if places.in_bucket(path):
        return _load_network.__wrapped__(path, ())
    if not path.is_file():
        raise InputError(
            f"There is no model {os.fspath(model)!r}. "
            f"Give {', '.join([*weights.NAMES, *classical.METHODS])}, "
            f"a training workdir that holds {MODEL_FILE}, or such a file. `fecg models` describes them."
        )
    files = filter(Path.exists, (path, classifiers_beside(path)))
    return _load_network(path.resolve(), tuple(file.stat().st_mtime_ns for file in files))


def as_method(model: ModelName | Method, config: DetectorConfig | None) -> Method:
    """The method that a `model` argument means, with the detector's settings changed to `config`."""
    method = model if isinstance(model, Method) else load_method(model)
    if config is None:
        return method
    if not isinstance(config, DetectorConfig):
        raise InputError(f"config must be a DetectorConfig, not {config!r}.")
    if not isinstance(method.separate, Detector):
        raise InputError(f"{method.name} has its own way to find beats, so a DetectorConfig does not apply.")
    return dataclasses.replace(method, separate=Detector(method.separate.model, config))


def fitted_on(model: ModelName) -> tuple[str, ...]:
    """Says which real recordings a model has learned from.

    Args:
        model: As for `load_method`.

    Returns:
        "database/record" for each public recording, and digests for your own.
    """
    return load_method(model).fitted_on


def separator(model: TrainedModel, classifiers: Classifiers | None = None) -> Callable[[Leads], Separation]:
    """Any network as a function from cleaned leads to a `Separation`, by default with CUNet's classifiers."""
    if isinstance(model.network, LeadNetwork):
        return published_separator(model, model.network)
    return Detector(Model(network_runner(model), classifiers or default_classifiers()))


@functools.lru_cache(maxsize=4)
def _load_network(path: Path, modified_ns: tuple[int, ...]) -> Method:
    """This is cached, since a network compiles on first use. A file that has changed is read anew."""
    model = load_model(path)
    is_shipped = path.parent == weights.FOLDER.resolve()
    name = path.stem if is_shipped else model.config.get("name", model.config["model"]["architecture"])
    if isinstance(model.network, LeadNetwork):
        return Method(name, separator(model), model.sha256, model.fitted_on)
    classifiers, learned = default_classifiers(), model.fitted_on
    if content := places.read_if_there(beside := classifiers_beside(path)):
        own = parse_classifiers(content, beside, classifiers.roles)
        if own.network_sha256 in ("", model.sha256):
            classifiers, learned = own, tuple(dict.fromkeys([*learned, *own.fitted_on]))
        else:
            logging.getLogger(__name__).warning("%s was fitted for other weights, and is not used.", beside)
    digest = hashlib.sha256((model.sha256 + classifiers.sha256).encode()).hexdigest()
    return Method(name, separator(model, classifiers), digest, learned)


@functools.cache
def default_classifiers() -> Classifiers:
    path = classifiers_beside(weights.locate(DEFAULT_MODEL))
    return parse_classifiers(path.read_bytes(), path)
