"""The shipped weights. manifest.json says what each learned from, and ties its classifiers to its digest."""

import os
from pathlib import Path

from fecg_jax import places

FOLDER = Path(__file__).parent
MANIFEST_FILE = "manifest.json"
DEFAULT_MODEL = "cunet"
SHIPPED = (DEFAULT_MODEL, "gated")


def locate(model: str | os.PathLike[str]) -> Path:
    """The file of a shipped model's name, or else the path of a workdir or model file."""
    return FOLDER / f"{model}.npz" if isinstance(model, str) and model in SHIPPED else places.place(model)
