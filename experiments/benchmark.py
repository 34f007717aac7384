"""Measures speed and memory on this machine's CPU, and prints a Markdown table. See docs/speed.md.

python -m experiments.benchmark [--rows=inference,training] [--out=FILE]
"""

import sys
from collections.abc import Sequence
from pathlib import Path

import jax
from absl import app, flags, logging

from benchmarks import suite
from fecg_jax import InputError, runtime

_ROWS = flags.DEFINE_list("rows", list(suite.DEFAULT_ROWS), f"Some of {', '.join(suite.ROWS)}.")
_OUT = flags.DEFINE_string("out", "runs/benchmark.json", "The file for the figures.")
_RECORDING = flags.DEFINE_string("recording", None, "In place of ADFECGDB's r01.edf, or of a simulation.")
_QUICK = flags.DEFINE_bool("quick", False, "Use toy sizes, only to see that the benchmark works.")


def main(argv: Sequence[str]) -> int:
    if len(argv) > 1:
        raise app.UsageError(f"Unexpected arguments: {' '.join(argv[1:])}.")
    runtime.keep_freed_memory()
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_enable_compilation_cache", False)  # or the compile times would be loading times
    recording = Path(_RECORDING.value) if _RECORDING.value else None
    try:
        return 0 if suite.run(_ROWS.value, Path(_OUT.value), recording, _QUICK.value) else 1
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    flags.FLAGS.set_default("verbosity", logging.WARNING)
    app.run(main)
