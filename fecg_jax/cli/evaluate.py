"""Scores one method on evaluation sets. The protocol is in docs/evaluation.md.

fecg evaluate --model=cunet --sets=set-a-dev,adfecgdb --leads=all,each,blind --out=DIR
"""

import functools
import json
import logging
from collections.abc import Sequence
from pathlib import Path

import jax
from absl import flags

import fecg_jax
from fecg_jax import datasets, evaluation, extraction, runtime
from fecg_jax.cli.job import define_platform, new_flags, run_job


def run(arguments: Sequence[str]) -> int:
    """Runs `fecg evaluate` with these arguments, and returns the exit status."""
    values = new_flags()
    define_platform(values)
    flags.DEFINE_string("model", "cunet", "A method's name, or a training workdir.", flag_values=values)
    flags.DEFINE_list(
        "sets",
        ["set-a-dev", "adfecgdb"],
        f"Any of {', '.join(evaluation.SETS)}; a pattern such as 'mix-*'; a record such as cinc2013/a03; "
        "or a folder, manifest or file of your own.",
        flag_values=values,
    )
    flags.DEFINE_list(
        "leads", ["all"], f"Any of the lead rules {', '.join(evaluation.LEAD_RULES)}.", flag_values=values
    )
    flags.DEFINE_string(
        "out",
        None,
        "The folder for tables and plots. Without it, figures are only printed.",
        flag_values=values,
    )
    flags.DEFINE_string(
        "data", None, "The folder of databases; by default $FECG_DATA, else ./data.", flag_values=values
    )
    flags.DEFINE_float(
        "tolerance_ms",
        1000 * evaluation.TOLERANCE_S,
        "How far a right beat may be from its label.",
        flag_values=values,
    )
    flags.DEFINE_list(
        "fitted_on",
        [],
        "Ids of records that the model learned from, beyond those it names itself.",
        flag_values=values,
    )
    flags.DEFINE_bool(
        "allow_leak",
        False,
        "Score women whom the model was fitted on, and mark those scores.",
        flag_values=values,
    )
    flags.DEFINE_bool("plots", True, "Write plots as well as tables.", flag_values=values)
    return run_job(_evaluate, values, arguments, __doc__)


def _describe_run(
    options: flags.FlagValues, fitted_on: Sequence[str], case_sets: Sequence[evaluation.CaseSet]
) -> None:
    """Writes what the tables beside it were measured on."""
    description = {
        "format_version": evaluation.FORMAT_VERSION,
        "model": options.model,
        "fitted_on": fitted_on,
        "tolerance_ms": options.tolerance_ms,
        "missing": {case_set.name: case_set.missing for case_set in case_sets},
    }
    folder = Path(options.out)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "run.json").write_text(json.dumps(description, indent=1) + "\n")


def _evaluate(options: flags.FlagValues) -> None:
    runtime.require_platform(options.platform)
    logging.getLogger(__name__).info("Computing on %s.", runtime.describe_devices(jax.devices()[:1]))
    fitted_on = (*extraction.fitted_on(options.model), *options.fitted_on)
    case_sets = evaluation.choose_sets(options.sets, options.data)
    for case_set in case_sets:
        if case_set.missing:
            print(f"{case_set.name}: not found: {' '.join(case_set.missing)}\n")
    if not any(case_set.cases for case_set in case_sets):
        raise fecg_jax.InputError(
            f"None of the records is in {datasets.data_root(options.data)}. Fetch them with `fecg download`, "
            "or name their folder with --data."
        )
    if not options.allow_leak:
        evaluation.refuse_leaks(fitted_on, case_sets)
    if options.out:
        _describe_run(options, fitted_on, case_sets)

    extractor = functools.partial(fecg_jax.extract, model=options.model)
    tolerance_s = options.tolerance_ms / 1000
    summaries: list[evaluation.Summary] = []
    for case_set in case_sets:
        scores = evaluation.evaluate(
            extractor,
            case_set,
            options.leads,
            tolerance_s=tolerance_s,
            fitted_on=fitted_on,
            allow_leak=options.allow_leak,
        )
        of_set = evaluation.summarise(scores)
        summaries += of_set
        print(evaluation.format_summaries(of_set), end="\n\n", flush=True)
        if options.out:  # After every set, so that an interrupted run keeps what it has.
            evaluation.write_tables(summaries, Path(options.out))
            if options.plots:
                evaluation.write_plots(of_set, Path(options.out))
