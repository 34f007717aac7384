"""Writes a run's inference file: the weights and the network's description, with no optimiser state.

python -m experiments.export --workdir=runs/cunet --out=mine.npz

If the run has its own classifiers, they are written beside it, as mine.classifiers.npz.
"""

import sys
from collections.abc import Sequence

from absl import flags

from fecg_jax import training
from fecg_jax.cli.job import new_flags, run_job


def run(arguments: Sequence[str]) -> int:
    values = new_flags()
    flags.DEFINE_string(
        "workdir",
        None,
        "The run. Its newest sound checkpoint is exported.",
        required=True,
        flag_values=values,
    )
    flags.DEFINE_string("out", None, "The file to write.", required=True, flag_values=values)
    return run_job(export, values, arguments, __doc__)


def export(options: flags.FlagValues) -> None:
    training.export(options.workdir, options.out)


if __name__ == "__main__":
    sys.exit(run(sys.argv[1:]))
