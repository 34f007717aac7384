"""The `fecg` command. Each subcommand is the `run` function of the module of its name."""

import contextlib
import importlib
import signal
import sys
import threading
from collections.abc import Iterator, Sequence

from fecg_jax.cli.arguments import parse_arguments
from fecg_jax.cli.console import BAD_INPUT, complain
from fecg_jax.errors import InputError
from fecg_jax.plugins import load_plugins

__all__ = ["main"]

_SIGNALLED = 128  # a shell's exit status for a signal is this plus its number


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command with these arguments, or else the process's, and returns its exit status."""
    try:
        options = parse_arguments(sys.argv[1:] if argv is None else argv)
        load_plugins(options.pop("plugin", ()))
        # Imported only now, so that help and usage errors wait for neither NumPy nor JAX.
        command = importlib.import_module(f"{__name__}.{options.pop('command')}")
        with _unwinding_on_sigterm():
            return command.run(**options)
    except InputError as error:
        complain(f"fecg: error: {error}")
        return BAD_INPUT
    except KeyboardInterrupt:
        complain("fecg: interrupted. Finished files are kept.")
        return _SIGNALLED + signal.SIGINT


@contextlib.contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """Lets a job that a scheduler ends remove its scratch files."""
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(_SIGNALLED + number))
            stack.callback(signal.signal, signal.SIGTERM, previous)
        yield
