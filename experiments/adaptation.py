"""Says whether adapting simulator-only weights to real recordings helps on other real recordings.

python -m experiments.adaptation --simulated=runs/cunet --workdir=runs/adaptation --out=adaptation.csv

One study adapts to unlabelled set-b, and scores set-a-dev. The other adapts to dry-electrode subjects 01
to 03, who are not pregnant, and scores subjects 04 and 05: as they are, and with a real fetal beat mixed in.
"""

import dataclasses
import functools
import itertools
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas
from absl import flags

from fecg_jax import configs, datasets, evaluation, extract, models, runtime, training
from fecg_jax.cli.console import say
from fecg_jax.cli.job import new_flags, run_job
from fecg_jax.evaluation import Case, CaseSet, mixtures, rhythms
from fecg_jax.evaluation.cases import CASE_S, seeded
from fecg_jax.evaluation.statistics import over_seeds_and_cases
from fecg_jax.extraction import Method, load_method
from fecg_jax.extraction.comparison import bare_separator

_ADAPTED_SUBJECTS = ("01", "02", "03")
_FETUSES = ("adfecgdb/r01", "adfecgdb/r04", "adfecgdb/r10")
_RATIO = 0.1  # The fetal peak over the wearer's.


def run(arguments: Sequence[str]) -> int:
    values = new_flags()
    flags.DEFINE_string("simulated", None, "A CUNet that knows only the simulator.", values, required=True)
    flags.DEFINE_string("workdir", None, "For the trainings, which the same command continues.", values, True)
    flags.DEFINE_integer("seeds", 3, "How many runs of each study.", 1, flag_values=values)
    flags.DEFINE_integer("steps", 1000, "The length of each.", 1, flag_values=values)
    flags.DEFINE_string("out", None, "A CSV file for the table.", values)
    return run_job(adapt, values, arguments, __doc__)


def adapt(options: flags.FlagValues) -> None:
    runtime.keep_freed_memory()
    runtime.use_compile_cache()
    wearers = datasets.record_ids("dry-electrodes")
    adapted = [name for name in wearers if name.partition("/")[2].startswith(_ADAPTED_SUBJECTS)]
    unseen = [name for name in wearers if name not in adapted]
    mixed = [
        Case(f"{wearer}+{fetus}", (wearer, fetus), functools.partial(_with_fetus, wearer, fetus))
        for wearer, fetus in itertools.product(unseen, _FETUSES)
    ]
    studies = {
        "set-b": ("set-b", [(evaluation.evaluation_set("set-a-dev"), "each", "f1")]),
        "dry": (
            ",".join(adapted),
            [
                (CaseSet("subjects 04-05 with a fetus", tuple(mixed)), "all", "f1"),
                (evaluation.record_set("subjects 04-05", unseen), "all", "rate_shown"),
            ],
        ),
    }
    rows = []
    for study, (records, columns) in studies.items():
        paths = [options.simulated]
        for seed in range(options.seeds):
            config = configs.cunet.get_config("finetune")
            config.update(seed=seed, steps=options.steps, init_from=options.simulated, validation_batches=0)
            config.data.update(records=records, teacher=options.simulated, validation_share=0.0)
            paths.append(str(Path(options.workdir, f"{study}-seed{seed}")))
            training.train(config, paths[-1])
        for case_set, leads, measure in columns:
            for stages, methods in _methods(paths):
                before, *after = (_scores(method, case_set, leads, measure) for method in methods)
                change = over_seeds_and_cases(np.array(after) - before).difference
                row = {"adapted to": study, "scored on": case_set.name, "stages": stages, "measure": measure}
                row |= {"before": before.mean(), **{f"seed {k}": each.mean() for k, each in enumerate(after)}}
                rows.append(row | {"change": change.mean, "low": change.low, "high": change.high})
        if options.out:
            pandas.DataFrame(rows).round(2).to_csv(options.out, index=False)
    say(pandas.DataFrame(rows).round(2).to_string(index=False))


def _methods(paths: Sequence[str]) -> Iterator[tuple[str, list[Method]]]:
    methods = [load_method(path) for path in paths]
    yield "pipeline", methods
    alone = (bare_separator(models.load_model(path), cancel=True) for path in paths)
    yield "network alone", [dataclasses.replace(m, separate=s) for m, s in zip(methods, alone, strict=True)]


def _scores(method: Method, case_set: CaseSet, leads: str, measure: str) -> np.ndarray:
    extractor = functools.partial(extract, model=method)
    scores = evaluation.evaluate(extractor, case_set, [leads], fitted_on=method.fitted_on)
    return np.array([score.measures[measure] for score in scores])


@functools.cache
def _with_fetus(wearer_id: str, fetus_id: str) -> datasets.Record:
    """The wearer's noise is the only noise. A few missing samples are filled in for the mixing."""
    wearer = datasets.load(wearer_id).crop(0, CASE_S - 1)  # The noise must be no shorter after resampling.
    filled = pandas.DataFrame(wearer.recording.signals.T).interpolate().to_numpy().T
    recording = dataclasses.replace(wearer.recording, signals=filled)
    wearer = datasets.Record(recording, maternal_beats=extract(recording, "template").maternal_beats)
    beat, rng = mixtures.scalp_beat(fetus_id, datasets.data_root()), seeded(wearer_id, fetus_id)
    seconds = wearer.recording.n_samples / wearer.recording.fs
    noise = mixtures.draw_noise(mixtures.DRY, rng, datasets.data_root())  # It is added at level 0.
    return mixtures.mix_into(wearer, beat, rhythms.steady(rng, seconds), noise, 0.0, _RATIO)


if __name__ == "__main__":
    sys.exit(run(sys.argv[1:]))
