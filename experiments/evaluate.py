"""Scores one method on evaluation sets. The protocol is in docs/evaluation.md.

python -m experiments.evaluate --model=cunet --sets=set-a-dev,adfecgdb --leads=all,each,blind --out=DIR
"""

import functools
import json
from collections.abc import Sequence
from pathlib import Path

from absl import app, flags

import fecg_jax
from experiments.script import exit_status
from fecg_jax import datasets, evaluation, extraction

_MODEL = flags.DEFINE_string("model", "cunet", "A method's name, or a training workdir.")
_SETS = flags.DEFINE_list(
    "sets",
    ["set-a-dev", "adfecgdb"],
    f"Any of {', '.join(evaluation.SETS)}; a pattern such as 'mix-*'; or a record id such as cinc2013/a03.",
)
_LEADS = flags.DEFINE_list("leads", ["all"], f"Any of the lead rules {', '.join(evaluation.LEAD_RULES)}.")
_OUT = flags.DEFINE_string(
    "out", None, "The folder for tables and plots. Without it, figures are only printed."
)
_DATA = flags.DEFINE_string("data", None, "The folder of databases; by default $FECG_DATA, else ./data.")
_TOLERANCE_MS = flags.DEFINE_float(
    "tolerance_ms", 1000 * evaluation.TOLERANCE_S, "How far a right beat may be from its label."
)
_FITTED_ON = flags.DEFINE_list(
    "fitted_on", [], "Ids of records that the model learned from, beyond those it names itself."
)
_ALLOW_LEAK = flags.DEFINE_bool(
    "allow_leak", False, "Score women whom the model was fitted on, and mark those scores."
)
_PLOTS = flags.DEFINE_bool("plots", True, "Write plots as well as tables.")


def describe_run(folder: Path, fitted_on: Sequence[str], case_sets: Sequence[evaluation.CaseSet]) -> None:
    """Writes what the tables beside it were measured on."""
    description = {
        "format_version": evaluation.FORMAT_VERSION,
        "model": _MODEL.value,
        "fitted_on": fitted_on,
        "tolerance_ms": _TOLERANCE_MS.value,
        "missing": {case_set.name: case_set.missing for case_set in case_sets},
    }
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "run.json").write_text(json.dumps(description, indent=1) + "\n")


def run() -> None:
    fitted_on = (*extraction.fitted_on(_MODEL.value), *_FITTED_ON.value)
    case_sets = evaluation.choose_sets(_SETS.value, _DATA.value)
    for case_set in case_sets:
        if case_set.missing:
            print(f"{case_set.name}: not found: {' '.join(case_set.missing)}\n")
    if not any(case_set.cases for case_set in case_sets):
        raise fecg_jax.InputError(
            f"None of the records is in {datasets.data_root(_DATA.value)}. Fetch them with `fecg download`, "
            "or name their folder with --data."
        )
    if not _ALLOW_LEAK.value:
        evaluation.refuse_leaks(fitted_on, case_sets)
    if _OUT.value:
        describe_run(Path(_OUT.value), fitted_on, case_sets)

    extractor = functools.partial(fecg_jax.extract, model=_MODEL.value)
    tolerance_s = _TOLERANCE_MS.value / 1000
    summaries: list[evaluation.Summary] = []
    for case_set in case_sets:
        scores = evaluation.evaluate(
            extractor,
            case_set,
            _LEADS.value,
            tolerance_s=tolerance_s,
            fitted_on=fitted_on,
            allow_leak=_ALLOW_LEAK.value,
        )
        of_set = evaluation.summarise(scores)
        summaries += of_set
        print(evaluation.format_summaries(of_set), end="\n\n", flush=True)
        if _OUT.value:  # After every set, so that an interrupted run keeps what it has.
            evaluation.write_tables(summaries, Path(_OUT.value))
            if _PLOTS.value:
                evaluation.write_plots(of_set, Path(_OUT.value))


if __name__ == "__main__":
    app.run(lambda argv: exit_status(run, argv))
