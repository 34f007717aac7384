"""Runs a sweep, or one run of it, and writes its table and plots. See docs/comparison.md.

fecg ablate --sweep=NAME_OR_FILE[:SIZE] --workdir=DIR [--index=N] [--plugin=FILE_OR_MODULE]
"""

import re
import sys
from collections.abc import Sequence

from absl import flags

from fecg_jax import InputError, configs, places, runtime, sweeps, training
from fecg_jax.cli.job import define_platform, new_flags, run_job
from fecg_jax.sweeps.running import Runner


def run(arguments: Sequence[str]) -> int:
    """Runs `fecg ablate` with these arguments, and returns the exit status."""
    values = new_flags()
    define_platform(values)
    names = ", ".join(configs.built_in("sweep"))
    flags.DEFINE_string(
        "sweep",
        None,
        f"One of {names}, or a file that defines get_sweep(). After a colon comes its size, if any.",
        required=True,
        flag_values=values,
    )
    flags.DEFINE_string(
        "workdir", None, "The folder for the runs' checkpoints.", required=True, flag_values=values
    )
    flags.DEFINE_integer(
        "index", None, "Do only this run, counted from 0, as one job of an array.", flag_values=values
    )
    flags.DEFINE_string(
        "results", None, "The folder for results, in place of the sweep's own.", flag_values=values
    )
    flags.DEFINE_bool(
        "list", False, "Run nothing: list the runs, and renew the table and plots.", flag_values=values
    )
    return run_job(_ablate, values, arguments, __doc__)


def _ablate(options: flags.FlagValues) -> int:
    runtime.keep_freed_memory()
    runtime.use_compile_cache()
    if not options.list:
        runtime.require_platform(options.platform)
    sized = re.fullmatch(r"(.+):(\w+)", options.sweep)
    name, size = sized.groups() if sized else (options.sweep, "")
    sweep = sweeps.load_sweep(configs.locate("sweep", name), size)
    workdir = places.place(options.workdir) / sweep.name
    folder = places.place(options.results) if options.results else sweep.results or workdir / "results"
    runs = dict(enumerate(sweep.runs()))
    if options.index is not None:
        if options.index not in runs:
            raise InputError(
                f"--index must be from 0 to {len(runs) - 1} for this sweep, not {options.index}."
            )
        runs = {options.index: runs[options.index]}
    runner, status = Runner(sweep, workdir, folder), 0
    for index, run in runs.items():
        try:
            state = runner.status(run) if options.list else runner.finish(run)
            print(f"{index} {run.name}: {state}", flush=True)
        except training.DivergedError as error:  # The other runs are still worth their time.
            print(f"error: {run.name}: {error}", file=sys.stderr)
            status = 1
    print(f"\n{runner.report()}\n\nResults are in {folder}")
    return status
