"""Trains a network, or continues its training. See docs/training.md.

fecg train --config=cunet:tiny --workdir=DIR [--config.FIELD=VALUE] [--plugin=FILE_OR_MODULE]
"""

import re
import sys
from collections.abc import Sequence

import jax
from absl import flags
from ml_collections import ConfigDict, config_flags

from fecg_jax import configs, runtime, training
from fecg_jax.cli.console import say
from fecg_jax.cli.job import define_platform, new_flags, run_job
from fecg_jax.errors import InputError
from fecg_jax.models.storage import MODEL_FILE
from fecg_jax.plugins import describe


def run(arguments: Sequence[str]) -> int:
    values = new_flags()
    define_platform(values)
    names = ", ".join(configs.built_in("config"))
    meaning = f"One of {names}, or a Python file; with :tiny or :paper if wanted."
    flags.DEFINE_string("config", None, meaning, values, required=True)
    flags.DEFINE_string("workdir", None, "For checkpoints, curves and the model.", values, required=True)
    flags.DEFINE_string("coordinator", "", "With many processes: HOST:PORT of process 0.", values)
    flags.DEFINE_integer("processes", 1, "How many processes train together.", 1, flag_values=values)
    flags.DEFINE_integer("process_index", 0, "Which of them this is.", 0, flag_values=values)
    try:
        others, overrides = _split_overrides(values.read_flags_from_files(list(arguments)))
    except (flags.Error, UnicodeDecodeError) as error:
        raise InputError(f"--flagfile needs a text file with one flag a line: {error}") from error
    return run_job(lambda options: _train(options, overrides), values, others, __doc__)


def _split_overrides(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """The command's own flags, and the config's with their values: those exist only once it is loaded."""
    others: list[str] = []
    overrides: list[str] = []
    side = others
    for argument in arguments:
        if re.match(r"--?[a-zA-Z?]", argument):
            side = overrides if re.match(r"--?(no)?config\.", argument) else others
        side.append(argument)
    return others, overrides


def _load_config(name: str, overrides: Sequence[str]) -> ConfigDict:
    file, colon, size = name.partition(":")
    argv = ["train", f"--config={configs.locate('config', file)}{colon}{size}", *overrides]
    values = flags.FlagValues()
    config_flags.DEFINE_config_file("config", flag_values=values, sys_argv=argv)
    try:
        rest = values(argv)[1:]
        values.config.keys()  # A file that is unreadable fails only when it is first used.
    except flags.Error as error:
        # What a config file raises arrives as text, under its traceback.
        raise InputError(str(error).rpartition("InputError: ")[2].strip()) from error
    except Exception as error:  # It is the user's code, and may raise anything.
        raise InputError(f"The config {name} cannot be used: {describe(error)}") from error
    if rest:
        raise InputError(f"Unexpected arguments: {' '.join(rest)}. Write --config.FIELD=VALUE.")
    return values.config


def _join_processes(coordinator: str, processes: int, index: int) -> None:
    """Connects to the run's other processes. Nothing is detected: the flags say it all."""
    if index >= processes:
        raise InputError(f"--process_index counts from 0, and must be below --processes={processes}.")
    if processes == 1:
        return
    if not coordinator.rpartition(":")[2].isdecimal():
        raise InputError("Many processes need --coordinator=HOST:PORT, the address of process 0.")
    loopback = coordinator.startswith(("127.", "localhost:", "[::1]:"))
    jax.config.update("jax_enable_preemption_service", False)  # The loop answers SIGTERM itself.
    jax.distributed.initialize(
        coordinator,
        processes,
        index,
        cluster_detection_method="deactivate",
        coordinator_bind_address=coordinator if loopback else None,
    )


def _train(options: flags.FlagValues, overrides: Sequence[str]) -> int:
    config = _load_config(options.config, overrides)
    runtime.keep_freed_memory()
    runtime.use_compile_cache()
    _join_processes(options.coordinator, options.processes, options.process_index)
    runtime.require_platform(options.platform)
    try:
        progress = training.train(config, options.workdir)
    except training.DivergedError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    if jax.process_index() == 0:
        say(f"{options.workdir.rstrip('/')}/{MODEL_FILE}: {progress.step} steps in {progress.seconds:.0f} s")
    return 0
