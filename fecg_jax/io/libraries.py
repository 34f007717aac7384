"""Calls on the libraries that read files for us."""

import contextlib
import importlib
import logging
import logging.handlers
import warnings
from collections.abc import Iterator
from typing import Any

from fecg_jax.errors import InputError
from fecg_jax.io.binary import damaged


def optional(module: str, kind: str) -> Any:
    """A library of the extra `formats`."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"Reading {kind} files needs {module}, which comes with the extra `formats`: "
            "pip install 'fecg_jax[formats]'"
        ) from error


@contextlib.contextmanager
def as_damage(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries answer a damaged file with errors of every type
        raise damaged(f"It is truncated, damaged or no {kind} file ({str(error)[:200]})") from error


@contextlib.contextmanager
def logged_errors(name: str) -> Iterator[list[logging.LogRecord]]:
    """Collects the errors that a library logs and then reads past, and keeps its log off the screen."""
    logger, collector = logging.getLogger(name), logging.handlers.BufferingHandler(1 << 62)
    collector.setLevel(logging.ERROR)
    before = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [collector], False
    try:
        yield collector.buffer
    finally:
        logger.handlers, logger.propagate = before
