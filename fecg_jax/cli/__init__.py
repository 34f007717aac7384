"""The `fecg` command. Each subcommand is the `run` function of the module of its name."""

import importlib
import signal
import sys
from collections.abc import Sequence

from fecg_jax import runtime
from fecg_jax.cli.arguments import parse_arguments
from fecg_jax.cli.console import BAD_INPUT, complain
from fecg_jax.errors import InputError
from fecg_jax.plugins import load_plugins

__all__ = ["main"]

_SIGNALLED = 128  # a shell's exit status for a signal is this plus its number


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the `fecg` command.

    Args:
        argv: The arguments after the command's name; by default those of the process.

    Returns:
        The exit status: 0 for success, and 2 for bad input.
    """
    # A signal that would end the process at once unwinds it instead, so that it removes its scratch files.
    fatal = [number for number in runtime.stop_signals() if signal.getsignal(number) == signal.SIG_DFL]
    with (
        runtime.forgiving_output() as output,
        runtime.handling(fatal, lambda number, _: sys.exit(_SIGNALLED + number)),
    ):
        status = _run(sys.argv[1:] if argv is None else argv)
        if output.error is not None and not isinstance(output.error, BrokenPipeError):
            complain(f"fecg: warning: Standard output could not be written: {output.error.strerror}.")
        return status


def _run(argv: Sequence[str]) -> int:
    try:
        options = parse_arguments(argv)
        load_plugins(options.pop("plugin", ()))
        # Imported only now, so that help and usage errors wait for neither NumPy nor JAX.
        return importlib.import_module(f"{__name__}.{options.pop('command')}").run(**options)
    except InputError as error:
        complain(f"fecg: error: {error}")
        return BAD_INPUT
    except KeyboardInterrupt:
        complain("fecg: interrupted.")
        return _SIGNALLED + signal.SIGINT
