"""Brings a run's result up to date: trains, continues, scores again, or leaves it as it is."""

import contextlib
import dataclasses
import itertools
import json
from pathlib import Path

import numpy as np
from ml_collections import ConfigDict

from fecg_jax import evaluation, models, places, training
from fecg_jax.errors import InputError
from fecg_jax.extraction import load_method
from fecg_jax.extraction.methods import as_method
from fecg_jax.models.storage import MODEL_FILE
from fecg_jax.sweeps import scoring
from fecg_jax.sweeps.digests import software
from fecg_jax.sweeps.inputs import Changes, Inputs
from fecg_jax.sweeps.plan import Run, Sweep
from fecg_jax.sweeps.reporting import write_report
from fecg_jax.sweeps.results import FORMAT_VERSION, Result, Row, read_result, write_result
from fecg_jax.training.data import fitted_on
from fecg_jax.training.settings import as_stored, check_config

_INPUTS_FILE = "sweep_inputs.json"  # in a run's workdir: the config and the digests that it was started with
_SUPERSEDED = "superseded"
_CURVE_POINTS = 40


class Runner:
    """Does the runs of one sweep.

    Args:
        sweep: The runs and their columns.
        workdir: Each run trains in a folder of its own within it.
        folder: Where the result files, the table and the plots go.
    """

    def __init__(self, sweep: Sweep, workdir: Path, folder: Path) -> None:
        self._sweep, self._workdir, self._folder = sweep, workdir, folder
        self._inputs = Inputs(sweep, workdir)
        # Now, since a plugin's file may be edited during the hours in which its imported code is trained.
        for run in sweep.runs():
            with contextlib.suppress(InputError):  # A faulty arm fails in its own turn.
                self._inputs.training_digests(run)

    def status(self, run: Run) -> str:
        """Returns "to do", "finished", or how the run's result is out of date."""
        if (result := read_result(self._folder, run)) is None:
            return "to do"
        changes = self._inputs.changes(run, result)
        return f"out of date ({changes})" if changes else "finished" + _caveat(result)

    def finish(self, run: Run) -> str:
        """Does what the run's result lacks, renews the report, and returns a phrase for what it did."""
        old = read_result(self._folder, run)
        changes = self._inputs.changes(run, old) if old else Changes()
        if old and not changes:
            return "finished before" + _caveat(old)
        result, trained = self._perform(run, old, changes)
        if old:
            write_result(_free_place(self._folder, run), run, old)
        write_result(self._folder, run, result)
        self.report()  # After every run, so that an interrupted sweep shows what it has.
        if not old:
            return "finished"
        if trained:
            lost = "" if changes.training else "; the workdir no longer held its model"
            return f"trained again ({changes}{lost})"
        return f"scored again without training ({changes})"

    def report(self) -> str:
        """Writes the table and the plots, with the results that are out of date marked. Returns the table."""
        results = {run: result for run in self._sweep.runs() if (result := read_result(self._folder, run))}
        outdated = {run.name for run, result in results.items() if self._inputs.changes(run, result)}
        return write_report(self._sweep, self._folder, outdated)

    def _perform(self, run: Run, old: Result | None, changes: Changes) -> tuple[Result, bool]:
        """Returns the new result, and whether it took training. Missing data is refused first."""
        config, arm = self._inputs.config(run), run.arm
        cases = {column: self._inputs.required_cases(run, column) for column in self._inputs.columns(run)}
        model, trained = None, False
        if config is None:
            result = Result({}, model_sha256=load_method(arm.method).sha256)
        else:
            check_config(config)
            is_published = isinstance(models.build(config.model.to_dict()), models.LeadNetwork)
            if is_published and (arm.detector or set(arm.rows.values()) != {"all"}):
                raise InputError(f"The network of {arm.name} has none of our stages to set or to leave out.")
            if not arm.allow_leak:
                evaluation.refuse_leaks(fitted_on(config), cases.values())
            model, result, trained = self._train(run, config)

        # Scores are kept only where new ones would come from the same weights and the same code.
        kept: dict[str, Row] = {}
        if (
            old
            and not changes.training
            and (old.model_sha256, old.software) == (result.model_sha256, software())
        ):
            kept = {} if len(changes.columns) == len(cases) else old.rows
        wanted = {column: cases[column] for column in cases if not kept or column.title in changes.columns}
        if model:
            rows = scoring.score_network(arm, model, wanted)
        else:
            rows = {arm.name: scoring.score_method(arm, as_method(arm.method, arm.detector), wanted)}
        for name, row in kept.items():
            new = rows.get(name, Row({}))
            current = {title: row.scores[title] for title in row.scores if title not in changes.columns}
            rows[name] = Row(current | new.scores, row.speed or new.speed, row.leaked or new.leaked)
        return dataclasses.replace(
            result,
            rows=rows,
            training_digests=self._inputs.training_digests(run),
            column_digests={column.title: self._inputs.column_digest(run, column) for column in cases},
            software=software(),
        ), trained

    def _train(self, run: Run, config: ConfigDict) -> tuple[models.TrainedModel, Result, bool]:
        """Returns the model, a result with all but the scores, and whether the weights are new."""
        if (start := self._sweep.start_of(run)) and not self._holds_scored_model(start):
            self._train(start, self._inputs.config(start))
        workdir = self._workdir / run.name
        if self._holds_another_run(run, workdir):
            places.copy_tree(workdir, _free_place(self._workdir, run))
            places.remove_tree(workdir)
        started = {"config": as_stored(config), "digests": self._inputs.training_digests(run)}
        places.write_whole(
            workdir / _INPUTS_FILE, json.dumps({"format_version": FORMAT_VERSION, **started}).encode()
        )
        before = places.read_if_there(workdir / MODEL_FILE) and models.load_model(workdir).step

        progress, model = training.train(config, workdir), models.load_model(workdir)
        result = Result(
            rows={},
            config=model.config,
            parameters=models.count_parameters(model.network),
            steps=progress.step,
            training_s=round(progress.seconds, 1),
            mixtures=scoring.mixture_weights(model),
            curves=_read_curves(workdir),
            model_sha256=model.sha256,
        )
        return model, result, model.step != before

    def _holds_scored_model(self, run: Run) -> bool:
        """Whether the run's final weights are in the workdir. It takes no lock, since many jobs may ask."""
        result, workdir = read_result(self._folder, run), self._workdir / run.name
        if (
            not result
            or self._inputs.changes(run, result).training
            or not places.read_if_there(workdir / MODEL_FILE)
        ):
            return False
        return models.load_model(workdir).sha256 == result.model_sha256

    def _holds_another_run(self, run: Run, workdir: Path) -> bool:
        """Whether the folder's checkpoints come from another config, or from other code or data."""
        if content := places.read_if_there(workdir / _INPUTS_FILE):
            try:
                started = json.loads(content)
                return bool(self._inputs.training_changes(run, started["config"], started["digests"]))
            except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError) as error:
                raise InputError(
                    f"{workdir / _INPUTS_FILE} is damaged. Delete it to continue that run."
                ) from error
        if places.read_if_there(workdir / MODEL_FILE):  # Earlier releases kept no digests.
            return bool(self._inputs.training_changes(run, models.load_model(workdir).config, None))
        return False


def finish(sweep: Sweep, run: Run, workdir: Path, folder: Path) -> str:
    """Does one run as `Runner.finish` does, and returns a phrase that says what was done."""
    return Runner(sweep, workdir, folder).finish(run)


def _caveat(result: Result) -> str:
    """Changes to this package do not outdate a result, so its reader is told where it came from."""
    if result.software is None:
        return ", by an earlier release that kept no digests of plugins or data"
    if result.software != software():
        return f", with {' and '.join(f'{what} {value}' for what, value in result.software.items())}"
    return ""


def _free_place(parent: Path, run: Run) -> Path:
    """A new folder in which to keep what a run replaces."""
    folders = (parent / _SUPERSEDED / f"{run.name}-{number}" for number in itertools.count(1))
    return next(folder for folder in folders if not places.children(folder))


def _read_curves(workdir: Path) -> dict[str, list[list[float]]]:
    """The training and validation losses as [step, loss], averaged into a few points."""
    rows = [
        json.loads(line) for line in (places.read_if_there(workdir / "metrics.jsonl") or b"").splitlines()
    ]
    curves = {}
    for name, key in {"training": "loss", "validation": "validation/loss"}.items():
        if points := [(row["step"], row[key]) for row in rows if key in row]:
            groups = np.array_split(points, min(len(points), _CURVE_POINTS))
            curves[name] = [[int(group[-1, 0]), float(f"{group[:, 1].mean():.4g}")] for group in groups]
    return curves
