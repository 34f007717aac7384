"""The inference file: a network's description and weights, in an .npz that needs no pickle."""

import dataclasses
import hashlib
import io
import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from flax import traverse_util

from fecg_jax import places
from fecg_jax.errors import InputError
from fecg_jax.models import weights
from fecg_jax.models.base import Network
from fecg_jax.models.migration import name_layers
from fecg_jax.models.registry import build

FORMAT_VERSION = 2  # Version 1 numbered the layers of our networks; see `migration`.
MODEL_FILE = weights.MODEL_FILE
SHIPPED_MODEL = weights.locate(weights.DEFAULT_MODEL)

_HEADER = "header.json"


@dataclasses.dataclass(frozen=True, eq=False)
class TrainedModel:
    """A network with its weights.

    Attributes:
        network: The Flax module.
        variables: Its parameters, and its batch statistics if it has any.
        config: The config that it was trained with.
        step: How many steps it was trained for.
        fitted_on: The real records that it has learned from, as "database/record".
        sha256: The digest of its file.
    """

    network: Network
    variables: dict[str, Any]
    config: dict[str, Any]
    step: int
    fitted_on: tuple[str, ...]
    sha256: str


def save_model(
    path: Path,
    variables: Mapping[str, Any],
    config: Mapping[str, Any],
    step: int,
    fitted_on: tuple[str, ...] = (),
) -> None:
    """Writes the file whole or not at all. `config["model"]` describes the network."""
    header = {"format_version": FORMAT_VERSION, "config": config, "step": step, "fitted_on": fitted_on}
    arrays = traverse_util.flatten_dict(dict(variables), sep="/")
    arrays[_HEADER] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez(stream := io.BytesIO(), allow_pickle=False, **arrays)
    places.write_whole(path, stream.getvalue())


def load_model(path: str | Path) -> TrainedModel:
    """Reads a shipped model by its name, or the inference file or workdir at a path or in a gs:// bucket.

    Args:
        path: A name such as "cunet", a workdir, or a model file.

    Returns:
        The network with its weights, its config and the records that it learned from.

    Example:
        >>> load_model("cunet").network.window
        2048
    """
    path = weights.locate(path)
    try:
        with places.reaching(path):
            path = path / MODEL_FILE if path.is_dir() else path
            content = path.read_bytes()
        with np.lib.npyio.NpzFile(io.BytesIO(content)) as archive:
            arrays = dict(archive)
        header = json.loads(arrays.pop(_HEADER).tobytes())
        version = header["format_version"]
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read the model {path}: {error.strerror or repr(error)}.") from error
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is damaged, or is not a model that fecg_jax wrote.") from error
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format version {version}, from a newer release. Upgrade fecg_jax.")
    network, variables = build(header["config"]["model"]), traverse_util.unflatten_dict(arrays, sep="/")
    return TrainedModel(
        network=network,
        variables=name_layers(network, variables) if version == 1 else variables,
        config=header["config"],
        step=header["step"],
        fitted_on=tuple(header["fitted_on"]),
        sha256=hashlib.sha256(content).hexdigest(),
    )
