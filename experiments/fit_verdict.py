"""Fits a network's classifiers on simulated recordings alone.

python -m experiments.fit_verdict --model=mine.npz --out=mine.classifiers.npz

Extraction uses them if they lie beside the model file under that name. `fecg train` can also fit them, on the
run's own recordings.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

from absl import flags

from fecg_jax import models, runtime
from fecg_jax.cli.job import new_flags, run_job
from fecg_jax.models.classifiers import save_classifiers
from fecg_jax.models.weights import DEFAULT_MODEL
from fecg_jax.training.classifiers.fitting import SCENES, fit_classifiers
from fecg_jax.training.data import Corpus


def run(arguments: Sequence[str]) -> int:
    values = new_flags()
    flags.DEFINE_string("model", DEFAULT_MODEL, "The network's name, file or workdir.", values)
    flags.DEFINE_integer("scenes", SCENES, "How many recordings to simulate.", 1, flag_values=values)
    flags.DEFINE_string("out", None, "The file to write.", values, required=True)
    return run_job(fit, values, arguments, __doc__)


def fit(options: flags.FlagValues) -> None:
    runtime.keep_freed_memory()
    classifiers = fit_classifiers(models.load_model(options.model), Corpus(), options.scenes)
    save_classifiers(Path(options.out), classifiers)


if __name__ == "__main__":
    sys.exit(run(sys.argv[1:]))
