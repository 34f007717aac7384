"""What a run's result depends on, and whether a stored result still answers for the run."""

import copy
import dataclasses
import fnmatch
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ml_collections import ConfigDict

from fecg_jax import datasets, evaluation, models, nn
from fecg_jax.datasets.entries import gather, readable
from fecg_jax.errors import InputError
from fecg_jax.evaluation import Case, CaseSet
from fecg_jax.evaluation.sets import SETS
from fecg_jax.extraction import DetectorConfig, load_method
from fecg_jax.models import weights
from fecg_jax.sweeps import spectrograms
from fecg_jax.sweeps.digests import code_digest, digest, is_ours, record_digest
from fecg_jax.sweeps.plan import Column, Run, Sweep
from fecg_jax.sweeps.results import Result
from fecg_jax.training.objectives import OBJECTIVES
from fecg_jax.training.objectives.losses import LEAD_LOSSES, LOSSES
from fecg_jax.training.optimizers import OPTIMIZERS, SCHEDULES
from fecg_jax.training.settings import differences


@dataclasses.dataclass(frozen=True)
class Changes:
    """How a run differs from its stored result.

    Attributes:
        training: A phrase for each change that needs new weights.
        columns: The titles of the columns that are new, or whose definition, data or detector has changed.
    """

    training: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.training or self.columns)

    def __str__(self) -> str:
        return "; ".join(self.training) or f"new or changed scoring: {', '.join(self.columns)}"


class Inputs:
    """The configs, cases and digests of a sweep's runs. Each is worked out once, since many runs share it."""

    def __init__(self, sweep: Sweep, workdir: Path = Path()) -> None:
        self._sweep, self._workdir = sweep, workdir
        self._known: dict[tuple, Any] = {}

    def config(self, run: Run) -> ConfigDict | None:
        """Returns what to train with, or None for a method."""
        config = copy.deepcopy(self._once(("config", run.arm, run.fold_index), run.config))
        if config is not None:
            config.seed = run.seed
            if start := self._sweep.start_of(run):
                config.init_from = str(self._workdir / start.name)
        return config

    def columns(self, run: Run) -> list[Column]:
        """Returns the columns that the run is scored on."""
        return [
            column for column in self._sweep.columns if column.title in (run.arm.columns or [column.title])
        ]

    def cases(self, run: Run, column: Column) -> CaseSet:
        """Returns the column's cases that are at hand and belong to the run's fold. There may be none."""

        def cropped(case: Case) -> Case:
            span_s = column.span_s
            return dataclasses.replace(case, load=lambda: case.load().crop(*span_s)) if span_s else case

        sets = self._once(("sets", column.set_name), lambda: evaluation.choose_sets([column.set_name]))
        cases = [case for found in sets for case in found.cases]
        cases = [case for case in cases if run.fold is None or set(case.sources) & set(run.fold.test)]
        return CaseSet(column.set_name, tuple(map(cropped, cases)))

    def required_cases(self, run: Run, column: Column) -> CaseSet:
        """Returns `cases`, and raises an `InputError` if there are none."""
        if not (case_set := self.cases(run, column)).cases:
            raise InputError(
                f"{run.name} has no case of {column.set_name} to score in {datasets.data_root()}. "
                "Fetch the records with `fecg download`, or point FECG_DATA at the folder that holds them."
            )
        return case_set

    def training_digests(self, run: Run) -> dict[str, str | None]:
        """Returns, by name, a digest of each thing beside the config that decides the run's weights.

        It is None for records or a model that are not at hand, which so cannot be compared.
        """
        config = self.config(run)
        if config is None:
            return {
                "the method": _unless_missing(lambda: load_method(run.arm.method).sha256 or run.arm.method)
            }
        found = {
            name: self._once(("code", id(entry)), lambda entry=entry: code_digest(entry))  # type: ignore[misc]
            for name, entry in _plugins(config).items()
        }
        if config.init_from:
            found["the initial weights"] = _unless_missing(
                lambda: models.load_model(weights.locate(config.init_from)).sha256
            )
        if records := config.data.records:
            found["the training records"] = self._once(
                ("records", records), lambda: _unless_missing(lambda: _records_digest(records))
            )
        return found

    def column_digest(self, run: Run, column: Column) -> str | None:
        """Returns a digest of a column's definition and its data, or None if it has no case at hand."""
        if not (cases := self.cases(run, column).cases):
            return None
        records = [self._case_digest(column, case) for case in cases]
        scoring = column.measure, column.leads, float(column.tolerance_s), run.arm.alone
        return digest([*scoring, *_detector_settings(run.arm.detector), *records])

    def changes(self, run: Run, result: Result) -> Changes:
        """Compares a run with its result. A result of version 1 has only its config and titles to compare."""
        rows_match = run.arm.rows.keys() <= result.rows.keys()
        scored = result.rows[run.arm.name].scores if rows_match else {}

        def is_current(column: Column) -> bool:
            if not rows_match or (result.column_digests is None and (run.arm.alone or run.arm.detector)):
                return False
            if result.column_digests is None:
                return column.title in scored or column.measure in spectrograms.MEASURES
            stored = result.column_digests.get(column.title)
            return stored is not None and self.column_digest(run, column) in (stored, None)

        return Changes(
            self.training_changes(run, result.config, result.training_digests),
            tuple(column.title for column in self.columns(run) if not is_current(column)),
        )

    def training_changes(
        self, run: Run, config: Mapping[str, Any] | None, digests: Mapping[str, str | None] | None
    ) -> tuple[str, ...]:
        """Returns a phrase for each difference between the run and one with this config and digests."""
        wanted, now = self.config(run), self.training_digests(run)
        if config is not None and wanted is not None:
            found = [
                line.replace("in the workdir", "before")
                for line in differences(config, wanted, finished=True)
            ]
        else:
            found = [] if config is wanted else ["the arm has changed between a method and a network"]
        if found or digests is None:
            return tuple(found)
        # A name that is absent stands for this package's own code, which a plugin may have replaced.
        pairs = {name: (digests.get(name, ""), now.get(name, "")) for name in sorted({*digests, *now})}
        return tuple(
            f"{name} changed" for name, (old, new) in pairs.items() if None not in (old, new) and old != new
        )

    def _case_digest(self, column: Column, case: Case) -> str:
        """A case of one of our sets is known by its name and by the records that it is made from.

        Its own samples would not do: simulating, resampling and mixing round differently on each processor.
        """
        if not fnmatch.filter(SETS, column.set_name):
            key = "case", column.set_name, column.span_s, case.label
            return self._once(key, lambda: digest([case.label, record_digest(case.load())]))
        sources = [self._record_digest(source) for source in case.sources]
        return digest([column.set_name, case.label, *map(float, column.span_s or ()), *sources])

    def _record_digest(self, record_id: str) -> str:
        return self._once(("record", record_id), lambda: record_digest(datasets.load(record_id)))

    def _once(self, key: tuple, make: Callable[[], Any]) -> Any:
        if key not in self._known:
            self._known[key] = make()
        return self._known[key]


def _plugins(config: ConfigDict) -> dict[str, Any]:
    """The registered definitions from outside this package that a config names."""

    def strings(value: Any) -> list[str]:
        if isinstance(value, dict | list | tuple):
            return [
                text
                for item in (value.values() if isinstance(value, dict) else value)
                for text in strings(item)
            ]
        return [value] if isinstance(value, str) else []

    named: list[tuple[str, Mapping[str, Any], list[str]]] = [
        ("architecture", models.ARCHITECTURES, [config.model.architecture]),
        ("activation", nn.ACTIVATIONS, strings(config.model.to_dict())),
        ("loss", LOSSES | LEAD_LOSSES, list(config.loss)),
        ("objective", OBJECTIVES, [config.objective]),
        ("optimizer", OPTIMIZERS, [config.optimizer.name]),
        ("schedule", SCHEDULES, [config.optimizer.schedule]),
    ]
    return {
        f"the code of the {kind} {name}": table[name]
        for kind, table, names in named
        for name in names
        if name in table and not is_ours(table[name])
    }


def _detector_settings(detector: DetectorConfig | None) -> list[tuple[str, Any]]:
    """Only the settings that differ from their defaults, so that a field added later outdates no result."""
    defaults = dataclasses.asdict(DetectorConfig())
    settings = dataclasses.asdict(detector) if detector else {}
    return sorted((name, value) for name, value in settings.items() if value != defaults[name])


def _records_digest(records: str) -> str:
    """A public record is known by its id, which spares reading it. A study's files may change."""
    entries = [entry for entry in gather(records) if entry.record_id or readable([entry])]
    subjects = [entry.subject for entry in entries]  # Only who shares a subject matters, and names stay out.
    return digest(
        entry.record_id or (record_digest(entry.load()), entry.split, subjects.index(entry.subject))
        for entry in entries
    )


def _unless_missing(make: Callable[[], str]) -> str | None:
    try:
        return make()
    except InputError:
        return None
