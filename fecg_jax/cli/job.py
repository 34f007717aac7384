"""What the commands with absl flags share. The scripts in experiments/ run the same code."""

import logging
import sys
from collections.abc import Callable, Sequence

from absl import app, flags
from absl import logging as absl_logging

from fecg_jax import runtime
from fecg_jax.cli.arguments import PLUGIN_HELP
from fecg_jax.cli.console import BAD_INPUT, say
from fecg_jax.errors import InputError
from fecg_jax.plugins import load_plugins

_HELP = {"-h", "-?", "--help", "-help", "--helpshort", "--helpfull"}


def new_flags() -> flags.FlagValues:
    """A command's own flags, apart from the process's, so that two commands can both have a --workdir."""
    values = flags.FlagValues()
    values.set_gnu_getopt()
    flags.DEFINE_multi_string("plugin", [], PLUGIN_HELP, flag_values=values)
    return values


def define_platform(values: flags.FlagValues) -> None:
    """Adds the flag --platform."""
    meaning = "Exit at once unless JAX computes on this, instead of falling back to the CPU."
    flags.DEFINE_enum("platform", None, runtime.PLATFORMS, meaning, values)


def run_job(
    work: Callable[[flags.FlagValues], int | None],
    values: flags.FlagValues,
    arguments: Sequence[str],
    usage: str | None,
) -> int:
    """Parses the flags and does the work. Bad input ends in its message and the status 2."""
    if _HELP.intersection(arguments):
        own = values.get_help(include_special_flags=False).splitlines()
        for line in [*(usage or "").splitlines(), "", *(line for line in own if line.startswith(" "))]:
            say(line)
        return 0

    def parse(argv: list[str]) -> list[str]:
        for name in {flags.FLAGS[name].name for name in flags.FLAGS} - set(values):
            values[name] = flags.FLAGS[name]  # absl's own, such as --verbosity
        flags.FLAGS.mark_as_parsed()
        load_plugins(_plugins(argv))  # First, since a config's file may need what they register.
        if rest := values(argv)[1:]:
            raise InputError(f"Unexpected arguments: {' '.join(rest)}. Lists take commas, without spaces.")
        return argv

    def main(_: list[str]) -> int:
        # Orbax writes pages about each save, and JAX logs each backend that it does not find.
        if not values["verbosity"].present:
            absl_logging.set_verbosity("warning")
            logging.getLogger("fecg_jax").setLevel(logging.INFO)
        return work(values) or 0

    # Importing Orbax leaves a handler that would double each line. absl removes it only if it writes to
    # the present sys.stderr, which the command has wrapped by now.
    for handler in logging.root.handlers[:]:
        if type(handler) is logging.StreamHandler and handler.stream is sys.__stderr__:
            logging.root.removeHandler(handler)
    absl_logging.use_absl_handler()
    status = BAD_INPUT
    with runtime.outliving_the_terminal():
        try:
            app.run(main, ["fecg", *arguments], flags_parser=parse)
        except (InputError, OSError, flags.Error) as error:
            print(f"error: {error}", file=sys.stderr)
        except SystemExit as stop:  # How absl returns, and how a signal ends a run.
            if not isinstance(stop.code, int):
                raise
            status = stop.code
    return status


def _plugins(argv: list[str]) -> list[str]:
    values = new_flags()
    values(argv, known_only=True)
    return values.plugin
