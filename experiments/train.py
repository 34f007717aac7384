"""Trains a network, or continues its training. See docs/training.md.

python -m experiments.train --config=configs/cunet.py --workdir=DIR [--config.steps=N]
"""

import logging
import sys
from pathlib import Path

import jax
from absl import app, flags
from ml_collections import config_flags

from experiments.script import exit_status
from fecg_jax import InputError, runtime, training
from fecg_jax.models.storage import MODEL_FILE

_CONFIG = config_flags.DEFINE_config_file(
    "config", None, "A file in configs/, with :tiny or :paper if wanted."
)
_WORKDIR = flags.DEFINE_string(
    "workdir", None, "The folder for checkpoints, curves and the model.", required=True
)
_COORDINATOR = flags.DEFINE_string("coordinator", "", "With many processes: HOST:PORT of process 0.")
_PROCESSES = flags.DEFINE_integer("processes", 1, "How many processes train together.", lower_bound=1)
_PROCESS_INDEX = flags.DEFINE_integer("process_index", 0, "Which of them this is.", lower_bound=0)


def join_processes() -> None:
    """Connects to the run's other processes. Nothing is detected: the flags say it all."""
    if _PROCESS_INDEX.value >= _PROCESSES.value:
        raise InputError(f"--process_index counts from 0, and must be below --processes={_PROCESSES.value}.")
    if _PROCESSES.value == 1:
        return
    if not _COORDINATOR.value.rpartition(":")[2].isdecimal():
        raise InputError("Many processes need --coordinator=HOST:PORT, the address of process 0.")
    loopback = _COORDINATOR.value.startswith(("127.", "localhost:", "[::1]:"))
    jax.config.update("jax_enable_preemption_service", False)  # The loop answers SIGTERM itself.
    jax.distributed.initialize(
        _COORDINATOR.value,
        _PROCESSES.value,
        _PROCESS_INDEX.value,
        cluster_detection_method="deactivate",
        coordinator_bind_address=_COORDINATOR.value if loopback else None,
    )


def parse_flags(argv: list[str]) -> list[str]:
    """Parses as absl does, but with no traceback for a mistyped config, size or field."""
    try:
        rest = flags.FLAGS(argv)
        _CONFIG.value.keys()  # A file that is missing fails only when it is first used.
    except (flags.Error, OSError, KeyError, AttributeError) as error:
        # What a config file raises arrives as text, under its traceback.
        print("error:", str(error).rpartition("InputError: ")[2].strip(), file=sys.stderr)
        sys.exit(2)
    return rest


def train() -> int:
    if not flags.FLAGS["verbosity"].present:
        logging.getLogger("fecg_jax").setLevel(logging.INFO)
    runtime.keep_freed_memory()
    runtime.use_compile_cache()
    join_processes()
    try:
        progress = training.train(_CONFIG.value, _WORKDIR.value)
    except training.DivergedError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    if jax.process_index() == 0:
        print(f"{Path(_WORKDIR.value) / MODEL_FILE}: {progress.step} steps in {progress.seconds:.0f} s")
    return 0


if __name__ == "__main__":
    flags.mark_flag_as_required("config")
    app.run(lambda argv: exit_status(train, argv), flags_parser=parse_flags)
