"""Digests of the code and the data that a result came from, and the version of the package that made it."""

import contextlib
import dataclasses
import functools
import hashlib
import importlib.metadata
import inspect
import subprocess
import sys
import sysconfig
import types
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np

from fecg_jax.datasets import Record

_DIGITS = 16
_PACKAGE = Path(__file__).resolve().parents[1]
_INSTALLED = [Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "purelib", "platlib")]
_PLAIN = (type(None), bool, int, float, complex, str, bytes)


def digest(parts: Iterable[object]) -> str:
    """Returns a short digest of a sequence of arrays, and of other values whose `repr` is stable."""
    state = hashlib.sha256()
    for part in parts:
        state.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
        state.update(b"\0")
    return state.hexdigest()[:_DIGITS]


def record_digest(record: Record) -> str:
    """Returns a digest of a record's samples and truth, in single precision to ignore rounding."""
    arrays = (
        record.recording.signals,
        record.fetal_beats,
        record.maternal_beats,
        record.fetal_ecg,
        record.scalp,
    )
    return digest([record.recording.fs, *(x if x is None else np.asarray(x, np.float32) for x in arrays)])


def is_ours(entry: object) -> bool:
    """Returns whether it is a function or a class that this package defines."""
    return isinstance(entry, type | types.FunctionType) and _top_module(entry) == _PACKAGE.name


def code_digest(entry: object) -> str:
    """Returns a digest of a plugin's function or class, and of the user's code and constants that it uses.

    It follows the names in the code, instead of reading whole files, because one file often holds both a
    plugin and a sweep: a new column there must not count as a change to the plugin. Libraries count by name.
    """
    return digest(_describe(entry, _top_module(entry), {}))


@functools.cache
def software() -> dict[str, str]:
    """Returns this package's version and, in a git checkout, its commit, with "+changes" if it was edited."""
    found = {}
    with contextlib.suppress(importlib.metadata.PackageNotFoundError):
        found["version"] = importlib.metadata.version(_PACKAGE.name)
    if (_PACKAGE.parent / ".git").exists():

        def git(*arguments: str) -> str:
            return subprocess.check_output(["git", *arguments], cwd=_PACKAGE.parent, text=True).strip()

        with contextlib.suppress(OSError, subprocess.CalledProcessError):
            edited = git("--no-optional-locks", "status", "--porcelain", "--", _PACKAGE.name, "configs")
            found["commit"] = git("rev-parse", "--short=12", "HEAD") + ("+changes" if edited else "")
    return found


def _describe(value: Any, home: str, seen: dict[int, Any]) -> Iterator[object]:
    """Yields the sources and the constants that `value` rests on. `home` is the plugin's own package."""
    if isinstance(value, _PLAIN):
        yield value
    elif isinstance(value, np.ndarray | np.generic | jax.Array):
        yield np.asarray(value) if value.dtype != object else value.shape
    elif isinstance(value, set | frozenset):
        yield sorted(digest(_describe(item, home, dict(seen))) for item in value)
    elif id(value) not in seen:
        seen[id(value)] = value  # Keeping it alive stops a later value from taking its id.
        own, others = _contents(value, home)
        yield own
        for other in others:
            yield from _describe(other, home, seen)


def _contents(value: Any, home: str) -> tuple[str, list[Any]]:
    """What describes the value itself, and the other values that it refers to."""
    if isinstance(value, Mapping):
        return "mapping", [*value.keys(), *value.values()]
    if isinstance(value, list | tuple):
        return "sequence", list(value)
    if isinstance(value, functools.partial):
        return "partial", [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return "method", [value.__func__, value.__self__]
    if isinstance(value, property):
        return "property", [value.fget]
    if isinstance(value, types.ModuleType):
        return "module", []  # `_references` finds the attributes that are used.
    if _is_library(value, home) and hasattr(value, "__qualname__"):
        # The plain values in a closure are a factory's arguments, as in `initializers.constant(0.5)`.
        return value.__qualname__, [item for item in _closure(value) if isinstance(item, _PLAIN)]
    if hasattr(value, "__wrapped__"):  # Such as `jax.jit`, `jax.custom_jvp` and Flax's methods.
        rules = [getattr(value, name, None) for name in ("jvp", "fwd", "bwd")]
        return "wrapper", [value.__wrapped__, *rules]
    if isinstance(value, types.FunctionType):
        return _source(value), [value.__defaults__, value.__kwdefaults__, *_references(value, home)]
    if isinstance(value, type):
        return value.__name__, [value.__bases__, _members(value)]
    if dataclasses.is_dataclass(value):
        return "instance", [type(value), {field.name: getattr(value, field.name) for field in _fields(value)}]
    return "instance", [type(value), {} if _is_library(value, home) else getattr(value, "__dict__", {})]


def _source(function: types.FunctionType) -> str:
    """Code that was typed at a prompt has no source, and counts by its bytecode."""
    try:
        return inspect.getsource(function)
    except OSError:
        return repr(
            [
                (
                    code.co_code,
                    code.co_names,
                    [value for value in code.co_consts if isinstance(value, _PLAIN)],
                )
                for code in _nested(function.__code__)
            ]
        )


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)


def _references(function: types.FunctionType, home: str) -> list[Any]:
    """The values in a function's closure, the globals that it names, and what it takes from modules."""
    names = sorted({name for code in _nested(function.__code__) for name in code.co_names})
    values = [function.__globals__[name] for name in names if name in function.__globals__]
    values += _closure(function)
    visited = set()
    for value in values:  # The list grows, which reaches the modules within a package.
        if isinstance(value, types.ModuleType) and value not in visited and not _is_library(value, home):
            visited.add(value)
            values.extend(vars(value)[name] for name in names if name in vars(value))
    return values


def _closure(function: Any) -> list[Any]:
    values = []
    for cell in (function.__closure__ or ()) if isinstance(function, types.FunctionType) else ():
        with contextlib.suppress(ValueError):  # The variable has no value yet.
            values.append(cell.cell_contents)
    return values


def _members(cls: type) -> dict[str, Any]:
    """A class's own methods, constants and defaults, without what Python, dataclasses and Flax add to it."""
    members = {field.name: (field.default, field.default_factory) for field in _fields(cls)}
    for name, member in vars(cls).items():
        is_special = name.startswith(("__", "_abc_")) and name not in ("__call__", "__post_init__")
        is_written = name == "__init__" and not dataclasses.is_dataclass(cls)
        if is_written or not (is_special or name in ("parent", "name", "scope", "_state", "_parent_ref")):
            members[name] = member
    return members


def _fields(value: Any) -> list[dataclasses.Field]:
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    return [field for field in fields if field.name not in ("parent", "name")]


def _module(value: Any) -> str:
    value = value.func if isinstance(value, functools.partial) else value
    return value.__name__ if isinstance(value, types.ModuleType) else getattr(value, "__module__", None) or ""


def _top_module(value: Any) -> str:
    return _module(value).partition(".")[0]


def _is_library(value: Any, home: str) -> bool:
    """Whether it belongs to Python, to this package, or to an installed one other than the plugin's own."""
    top = _top_module(value)
    if top in (_PACKAGE.name, "", "jax", "flax", "optax", *sys.stdlib_module_names):
        return True
    file = getattr(sys.modules.get(top), "__file__", None)
    return top != home and file is not None and any(map(Path(file).resolve().is_relative_to, _INSTALLED))
