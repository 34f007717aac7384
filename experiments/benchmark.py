"""Measures speed and memory on this machine's CPU, and prints a Markdown table. See docs/speed.md.

python -m experiments.benchmark [--rows=inference,training] [--out=FILE]
"""

from pathlib import Path

import jax
from absl import app, flags

from benchmarks import suite
from experiments.script import exit_status
from fecg_jax import runtime

_ROWS = flags.DEFINE_list("rows", list(suite.DEFAULT_ROWS), f"Some of {', '.join(suite.ROWS)}.")
_OUT = flags.DEFINE_string("out", "runs/benchmark.json", "The file for the figures.")
_RECORDING = flags.DEFINE_string("recording", None, "In place of ADFECGDB's r01.edf, or of a simulation.")
_QUICK = flags.DEFINE_bool("quick", False, "Use toy sizes, only to see that the benchmark works.")


def measure() -> int:
    runtime.keep_freed_memory()
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_enable_compilation_cache", False)  # or the compile times would be loading times
    recording = Path(_RECORDING.value) if _RECORDING.value else None
    return 0 if suite.run(_ROWS.value, Path(_OUT.value), recording, _QUICK.value) else 1


if __name__ == "__main__":
    app.run(lambda argv: exit_status(measure, argv))
