"""Runs a sweep, or one run of it, and writes its table and plots. See docs/comparison.md.

python -m experiments.ablate --sweep=configs/sweeps/leaderboard.py --workdir=DIR [--index=N]
"""

import sys
from pathlib import Path

from absl import app, flags

from experiments.script import exit_status
from fecg_jax import InputError, runtime, sweeps, training
from fecg_jax.sweeps.reporting import write_report
from fecg_jax.sweeps.results import read_result
from fecg_jax.sweeps.running import finish

_SWEEP = flags.DEFINE_string("sweep", None, "A file that defines get_sweep().", required=True)
_WORKDIR = flags.DEFINE_string("workdir", None, "The folder for the runs' checkpoints.", required=True)
_INDEX = flags.DEFINE_integer("index", None, "Do only this run, counted from 0, as one job of an array.")
_RESULTS = flags.DEFINE_string("results", None, "The folder for results, in place of the sweep's own.")
_LIST = flags.DEFINE_bool("list", False, "Run nothing: list the runs, and renew the table and plots.")


def run_sweep() -> int:
    runtime.keep_freed_memory()
    runtime.use_compile_cache()
    sweep = sweeps.load_sweep(Path(_SWEEP.value))
    workdir = Path(_WORKDIR.value) / sweep.name
    folder = Path(_RESULTS.value) if _RESULTS.value else sweep.results or workdir / "results"
    runs = dict(enumerate(sweep.runs()))
    if _INDEX.value is not None:
        if _INDEX.value not in runs:
            raise InputError(f"--index must be from 0 to {len(runs) - 1} for this sweep, not {_INDEX.value}.")
        runs = {_INDEX.value: runs[_INDEX.value]}
    status = 0
    for index, run in runs.items():
        try:
            if _LIST.value:
                state = "finished" if read_result(folder, run) else "to do"
            else:
                state = finish(sweep, run, workdir, folder)
            print(f"{index} {run.name}: {state}", flush=True)
        except training.DivergedError as error:  # The other runs are still worth their time.
            print(f"error: {run.name}: {error}", file=sys.stderr)
            status = 1
    print(f"\n{write_report(sweep, folder)}\n\nResults are in {folder}")
    return status


if __name__ == "__main__":
    app.run(lambda argv: exit_status(run_sweep, argv))
