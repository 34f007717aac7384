"""Prints the figures of docs/analysis.md, from the records in the data folder.

python -m experiments.score_analysis [--parts=ctg,uterus,scalp,rhythm,waves,cost] [--data=DIR]
"""

import sys
from collections.abc import Sequence

from absl import flags

from experiments.analysis_scores import cost, known_waves, rhythms, scalp, traces, uterus
from fecg_jax import InputError, datasets
from fecg_jax.cli.job import new_flags, run_job

_SCORES = {
    "ctg": traces,
    "uterus": uterus,
    "scalp": scalp,
    "rhythm": rhythms,
    "waves": known_waves,
    "cost": cost,
}


def run(arguments: Sequence[str]) -> int:
    values = new_flags()
    flags.DEFINE_list("parts", list(_SCORES), "What to score.", flag_values=values)
    flags.DEFINE_string(
        "data", None, "The data folder; by default $FECG_DATA, else ./data.", flag_values=values
    )
    return run_job(score, values, arguments, __doc__)


def score(options: flags.FlagValues) -> None:
    if unknown := set(options.parts) - set(_SCORES):
        raise InputError(f"There is no part {min(unknown)!r}. Choose from: {', '.join(_SCORES)}.")
    for part in options.parts:
        for line in _SCORES[part].score(datasets.data_root(options.data)):
            print(f"{part}: {line}", flush=True)


if __name__ == "__main__":
    sys.exit(run(sys.argv[1:]))
