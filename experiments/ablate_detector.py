"""Says what each stage of detection is worth, by leaving it out on the set `variations`.

python -m experiments.ablate_detector --out=results/shipped/stages.csv

The classifiers are not refitted for each arm, so an arm also pays for what it changes in their features.
"""

import collections
import dataclasses
import sys
from collections.abc import Sequence

import numpy as np
import pandas
import tqdm
from absl import flags

from fecg_jax import InputError, evaluation, extract, runtime
from fecg_jax.cli.console import say
from fecg_jax.cli.job import new_flags, run_job
from fecg_jax.detection.network import NetworkOutput
from fecg_jax.evaluation.measures import wrong_rate_measures
from fecg_jax.extraction import DetectorConfig, load_method
from fecg_jax.extraction.methods import Detector

ARMS = {
    "as shipped": DetectorConfig(),
    "no sorting by shape": DetectorConfig(sort_by_shape=False),
    "no comparison of the hearts": DetectorConfig(compare_hearts=False),
    "no spatial filters": DetectorConfig(spatial_filters=()),
    "no ICA": DetectorConfig(spatial_filters=("max_snr",)),
    "no max-SNR filter": DetectorConfig(spatial_filters=("ica",)),
    "matched filter on one view": DetectorConfig(matched_views=1),
    "no maternal noise": DetectorConfig(maternal_noise=False),
    "no mask when in step": DetectorConfig(mask_in_step=False),
    "one HMM round": DetectorConfig(hmm_rounds=1),
    "no source classifier": DetectorConfig(fetus_probability=0),
}


def run(arguments: Sequence[str]) -> int:
    values = new_flags()
    flags.DEFINE_string("model", "cunet", "One of our networks, by name, workdir or file.", values)
    flags.DEFINE_list(
        "sets", ["variations", "hard-in-step", "hard-dropped"], "As for `fecg evaluate`.", values
    )
    flags.DEFINE_list("arms", list(ARMS), "Which arms to run.", values)
    flags.DEFINE_string("out", None, "A CSV file for the table.", values)
    return run_job(ablate, values, arguments, __doc__)


def ablate(options: flags.FlagValues) -> None:
    runtime.keep_freed_memory()
    runtime.use_compile_cache()
    method = load_method(options.model)
    if not isinstance(detector := method.separate, Detector) or not set(options.arms) <= set(ARMS):
        raise InputError(f"Give one of our networks, and arms among: {', '.join(ARMS)}.")
    outputs: dict[bytes, NetworkOutput] = {}

    def network(views: np.ndarray) -> NetworkOutput:
        """Most arms show the network the same views, so its outputs are kept for the case in hand."""
        if (key := views.tobytes()) not in outputs:
            outputs[key] = detector.model.network(views)
        return outputs[key]

    method = dataclasses.replace(method, separate=Detector(detector.model._replace(network=network)))
    cases = [(each.name, case) for each in evaluation.choose_sets(options.sets) for case in each.cases]
    if not cases:
        raise InputError("The data folder holds no case of these sets. Set FECG_DATA.")
    scores: dict[tuple[str, str, str], list[float]] = collections.defaultdict(list)
    for set_name, case in tqdm.tqdm(cases, disable=None):
        if set(case.sources) & set(method.fitted_on):
            continue
        record, condition = case.load(), case.condition or set_name
        outputs.clear()
        for arm in options.arms:
            result = extract(record.recording, method, config=ARMS[arm])
            if record.fetal_beats is None or not record.fetal_beats.size:
                scores[arm, condition, "false rate"].append(100 * (1 - result.signal_loss))
                continue
            scores[arm, condition, "f1"].append(
                evaluation.match_beats(record.fetal_beats, result.fetal_beats).f1
            )
            wrong = wrong_rate_measures(record.fetal_beats, result.heart_rate)["wrong_rate"]
            scores[arm, condition, "wrong rate"].append(wrong)
    table = (
        pandas.Series({key: np.mean(values) for key, values in scores.items()})
        .unstack(0, sort=False)
        .round(2)
    )
    say(table.to_string())
    if options.out:
        table.to_csv(options.out, index_label=["condition", "measure"])


if __name__ == "__main__":
    sys.exit(run(sys.argv[1:]))
