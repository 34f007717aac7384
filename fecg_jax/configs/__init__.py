"""The built-in configs and sweeps, as in `from fecg_jax.configs import cunet`. See docs/training.md.

Their files are those of configs/ at the top of the repository. A wheel holds them in this folder.
"""

import importlib
from pathlib import Path
from typing import Any

from fecg_jax.errors import InputError

__all__: list[str] = []

FOLDER = Path(__file__).parent
if not (FOLDER / "base.py").exists():
    FOLDER = FOLDER.parents[1] / "configs"
    __path__.append(str(FOLDER))

_PLACES = {"config": FOLDER, "sweep": FOLDER / "sweeps"}


def built_in(kind: str) -> dict[str, Path]:
    """The file of each "config" or "sweep", by its name."""
    files = sorted(_PLACES[kind].glob("*.py"))
    return {path.stem: path for path in files if f"def get_{kind}(" in path.read_text(encoding="utf-8")}


def locate(kind: str, name: str) -> Path:
    """The file that a flag means: a bare word is a built-in's name, and anything else a path."""
    path = built_in(kind).get(name, Path(name).expanduser())
    if not path.is_file():
        raise InputError(
            f"There is no {kind} {name!r}. Give a Python file, or one of {', '.join(built_in(kind))}."
        )
    return path


def __getattr__(name: str) -> Any:
    if not (FOLDER / f"{name}.py").is_file():
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module(f"{__name__}.{name}")
