"""Measures speed and memory on this machine's CPU, and prints a Markdown table. See docs/speed.md.

python -m experiments.benchmark [--rows=inference,training] [--baseline=DIR] [--out=FILE]

The rows are:
  inference, training  CUNet and its training step on one batch, beside PyTorch.
  workers              Training examples a second, from one data worker and from more.
  real_time, no_fetus  `extract` on a minute of one lead and of four, once compiled.
  published            The same, beside `r2wnet:paper` and `roi_net:paper` with random weights.
  baseline             The same, beside another checkout with its own weights.
  command              `fecg extract` as a new process, with an empty and with a full compile cache.
  length, day          Its time and peak memory for 20 and 200 minutes, and for a day (3 GB of disk).
  review               `fecg review` of a day's result, in Chromium.

The exit status is 1 if a row could not be measured, and 2 for bad input.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

import jax
from absl import flags

from benchmarks import suite
from fecg_jax import runtime
from fecg_jax.cli.job import new_flags, run_job

_INPUTS = {
    "recording": "In place of ADFECGDB's r01.edf, or of a simulation.",
    "model": "A model file or a training workdir, in place of the shipped weights.",
    "baseline": "Another checkout of fecg_jax. It adds the row of that name.",
}


def run(arguments: Sequence[str]) -> int:
    values = new_flags()
    flags.DEFINE_list(
        "rows", list(suite.DEFAULT_ROWS), f"Some of {', '.join(suite.ROWS)}.", flag_values=values
    )
    flags.DEFINE_string("out", "runs/benchmark.json", "The file for the figures.", flag_values=values)
    for name, meaning in _INPUTS.items():
        flags.DEFINE_string(name, None, meaning, flag_values=values)
    flags.DEFINE_bool(
        "quick", False, "Use toy sizes, only to see that the benchmark works.", flag_values=values
    )
    return run_job(measure, values, arguments, __doc__)


def measure(options: flags.FlagValues) -> int:
    runtime.keep_freed_memory()
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_enable_compilation_cache", False)  # or the compile times would be loading times
    recording, model, baseline = (
        Path(given).expanduser() if given else None
        for given in (options.recording, options.model, options.baseline)
    )
    return 0 if suite.run(options.rows, Path(options.out), recording, options.quick, model, baseline) else 1


if __name__ == "__main__":
    sys.exit(run(sys.argv[1:]))
