"""Users' own activations, networks and losses: how they get a name, and how a command imports them."""

import contextlib
import importlib
import importlib.util
import inspect
import sys
import traceback
from collections.abc import Iterable, MutableMapping
from pathlib import Path
from typing import Any

from fecg_jax.errors import InputError

_files: dict[str, Path] = {}  # the plugins that were imported by path, by the names of their modules


def register(table: MutableMapping[str, Any], kind: str, name: str, entry: Any) -> None:
    """Names an entry. Stored files hold names, so only the same definition, run again, may reuse one."""
    if not isinstance(name, str) or not name or not callable(entry):
        raise InputError(f"To register a new {kind}, give its name and then its definition, not {name!r}.")
    if name in table and not _is_same_definition(table[name], entry):
        raise InputError(
            f"The {kind} {name!r} exists already, as {_origin(table[name])}. Choose another name."
        )
    table[name] = entry


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that nothing has registered."""
    return InputError(
        f"Unknown {kind} {name!r}. These are known: {', '.join(known)}. If a plugin registers it, "
        "add --plugin=FILE_OR_MODULE, or import that first."
    )


def load_plugins(names: Iterable[str]) -> None:
    """Imports each Python file or module, once. Only the user names them; no stored file ever does."""
    for name in names:
        try:
            if name.endswith(".py") or Path(name).name != name:
                _import_file(Path(name).expanduser().resolve())
            else:
                _search_last(Path.cwd())
                importlib.import_module(name)
        except Exception as error:  # It is the user's code, and may raise anything.
            raise InputError(f"The plugin {name!r} cannot be loaded: {describe(error)}") from error


def describe(error: Exception) -> str:
    """An error from a user's file in one line, with its place."""
    if isinstance(error, InputError):
        return str(error)
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.name == "<module>"]
    place = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


def _import_file(path: Path) -> None:
    if path in _files.values():
        return
    if not path.is_file() or path.suffix != ".py":
        raise InputError(f"there is no Python file {path}.")
    _search_last(path.parent)
    # Under its own name a config can import it too, without running it twice. But it hides no other module.
    name = path.stem
    found = importlib.util.find_spec(name) if name.isidentifier() else None
    if found and found.origin and Path(found.origin).resolve() == path:
        importlib.import_module(name)
    else:
        name = f"_fecg_plugin_{len(_files)}"
        spec: Any = importlib.util.spec_from_file_location(name, path)
        sys.modules[name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])
    _files[name] = path


def _search_last(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()


def _is_same_definition(old: Any, new: Any) -> bool:
    """A file may run under two names, as a plugin and as a sweep. A notebook has one name, and no file."""
    with contextlib.suppress(TypeError, AttributeError, OSError):
        if old.__qualname__ == new.__qualname__ and Path(inspect.getfile(old)).samefile(inspect.getfile(new)):
            return True
    return _origin(old) == _origin(new)


def _origin(entry: Any) -> str:
    named = entry if hasattr(entry, "__qualname__") else type(entry)
    return f"{named.__module__}.{named.__qualname__}"
