"""The built-in configs and sweeps, as in `from fecg_jax.configs import cunet`. See docs/training.md.

Their files are those of configs/ at the top of the repository. A wheel holds them in this folder.
"""

import contextlib
import importlib
import importlib.machinery
import importlib.util
import re
import sys
from pathlib import Path
from typing import Any

from ml_collections import ConfigDict

from fecg_jax.errors import InputError
from fecg_jax.plugins import describe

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


def split_size(kind: str, name: str) -> tuple[Path, list[str]]:
    """Returns the file of a flag such as `cunet:tiny`, and the size after its colon if there is one.

    A path may hold colons too, as it does after a Windows drive, so the name ends where it names a file.
    """
    ends = [*(colon.start() for colon in re.finditer(":", name)), len(name)]
    for end in ends:
        with contextlib.suppress(InputError):
            return locate(kind, name[:end]), [name[end + 1 :]] if end < len(name) else []
    return locate(kind, re.sub(r":[^/\\]*$", "", name)), []


def load(name: str) -> ConfigDict:
    """Runs the `get_config` of a built-in config or of a Python file, with the size after the colon."""
    path, size = split_size("config", name)
    loader = importlib.machinery.SourceFileLoader("_fecg_config", str(path))
    spec: Any = importlib.util.spec_from_loader(loader.name, loader)
    module = sys.modules[loader.name] = importlib.util.module_from_spec(spec)
    try:
        loader.exec_module(module)
        config = module.get_config(*size)
    except InputError:
        raise
    except Exception as error:  # It is the user's code, and may raise anything.
        raise InputError(f"The config {name} cannot be used: {describe(error)}") from error
    if not isinstance(config, ConfigDict):
        raise InputError(f"The get_config of {path} must return a ConfigDict, not {config!r}.")
    return config


def __getattr__(name: str) -> Any:
    if not (FOLDER / f"{name}.py").is_file():
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module(f"{__name__}.{name}")
