"""One run: train, or continue training, and score."""

import dataclasses
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import jax
import numpy as np
from flax import traverse_util

from fecg_jax import evaluation, models, nn, training
from fecg_jax.datasets import data_root
from fecg_jax.errors import InputError
from fecg_jax.evaluation import Case, CaseSet
from fecg_jax.extraction import Extraction, Method, extract, load_method
from fecg_jax.extraction.comparison import bare_separator, separator
from fecg_jax.io import Recording
from fecg_jax.models.spectrogram_gan import SpectrogramGenerator
from fecg_jax.sweeps import spectrograms
from fecg_jax.sweeps.plan import Column, Run, Sweep
from fecg_jax.sweeps.reporting import write_report
from fecg_jax.sweeps.results import Result, Row, read_result, write_result
from fecg_jax.training.data import fitted_on
from fecg_jax.training.settings import differences

Cases = Mapping[Column, CaseSet]


def finish(sweep: Sweep, run: Run, workdir: Path, folder: Path) -> str:
    """Does the run unless `folder` holds its result, and says which."""
    if result := read_result(folder, run):
        config = run.config()
        changes = differences(result.config, config, finished=True) if result.config and config else []
        return f"finished with another config ({'; '.join(changes)})" if changes else "finished before"
    write_result(folder, run, _perform(run, sweep.columns, workdir))
    write_report(sweep, folder)  # After every run, so that an interrupted sweep shows what it has.
    return "finished"


def _perform(run: Run, columns: Sequence[Column], workdir: Path) -> Result:
    """Trains in a folder of `workdir` that is the run's own. Missing data is refused before training."""
    arm, config = run.arm, run.config()
    cases = {
        column: _cases(run, column) for column in columns if column.title in (arm.columns or [column.title])
    }
    if config is None:
        return Result({arm.name: _score(load_method(arm.method), cases, arm.allow_leak)})
    if not arm.allow_leak:
        evaluation.refuse_leaks(fitted_on(config), cases.values())

    progress = training.train(config, workdir / run.name)
    model = models.load_model(workdir / run.name)
    separators = {arm.name: separator(model)}
    if arm.also_bare:
        separators[f"{arm.name} without views and tracker"] = bare_separator(model)
    if arm.also_alone:
        separators[f"{arm.name} alone"] = bare_separator(model, cancel=True)
    rows = {
        name: _score(Method(name, separate, model.sha256, model.fitted_on), cases, arm.allow_leak)
        for name, separate in separators.items()
    }
    of_images = {column: cases[column] for column in cases if column.measure in spectrograms.MEASURES}
    if of_images and isinstance(model.network, SpectrogramGenerator):
        generator, rows["probabilistic averaging"] = _score_images(model, of_images)
        rows[arm.name].scores.update(generator.scores)
    parameters = models.count_parameters(model.network)
    return Result(rows, model.config, parameters, progress.step, round(progress.seconds, 1), _mixtures(model))


def _cases(run: Run, column: Column) -> CaseSet:
    def cropped(case: Case) -> Case:
        span_s = column.span_s
        return dataclasses.replace(case, load=lambda: case.load().crop(*span_s)) if span_s else case

    cases = [case for found in evaluation.choose_sets([column.set_name]) for case in found.cases]
    cases = [case for case in cases if run.fold is None or set(case.sources) & set(run.fold.test)]
    if not cases:
        raise InputError(
            f"{run.name} has no case of {column.set_name} to score in {data_root()}. Fetch the records with "
            "`fecg download`, or point FECG_DATA at the folder that holds them."
        )
    return CaseSet(column.set_name, tuple(map(cropped, cases)))


def _score(method: Method, cases: Cases, allow_leak: bool) -> Row:
    speeds = []

    def timed(recording: Recording) -> Extraction:
        start = time.process_time()
        result = extract(recording, method)
        speeds.append(recording.signals.size / recording.fs / max(time.process_time() - start, 1e-6))
        return result

    scored: dict[tuple, list[evaluation.Score]] = {}
    by_column = {}
    for column, case_set in cases.items():
        if column.measure in spectrograms.MEASURES:
            continue
        key = column.set_name, column.leads, column.span_s
        if key not in scored:
            scored[key] = evaluation.evaluate(
                timed, case_set, [column.leads], fitted_on=method.fitted_on, allow_leak=allow_leak
            )
        if not any(column.measure in score.measures for score in scored[key]):
            known = ", ".join(scored[key][0].measures)
            raise InputError(f"{column.set_name} has no measure {column.measure!r}. It has {known}.")
        by_column[column.title] = _by_case(
            (score.case, score.measures.get(column.measure, np.nan)) for score in scored[key]
        )
    leaked = any(score.leaked for scores in scored.values() for score in scores)
    # The median leaves out the call that compiled.
    return Row(by_column, round(float(np.median(speeds))) if speeds else None, leaked)


def _score_images(model: models.TrainedModel, cases: Cases) -> tuple[Row, Row]:
    scorer = spectrograms.spectrogram_scorer(model)
    generator, baseline = Row({}), Row({})
    for column, case_set in cases.items():
        pairs = [(case, scorer(case.load())) for case in case_set.cases]
        for side, row in enumerate((generator, baseline)):
            row.scores[column.title] = _by_case((case, pair[side][column.measure]) for case, pair in pairs)
    return generator, baseline


def _by_case(values: Iterable[tuple[Case, float]]) -> dict[str, float | None]:
    """A case's conditions, such as the levels of a noise series, are not independent, and so are averaged."""
    groups: dict[str, list[float]] = {}
    for case, value in values:
        groups.setdefault(case.name, []).extend([value] if np.isfinite(value) else [])
    return {name: float(f"{np.mean(group):.5g}") if group else None for name, group in groups.items()}


def _mixtures(model: models.TrainedModel) -> dict[str, list[float]]:
    by_layer = nn.mixture_weights(model.variables["params"])
    order = [path for path in _layer_paths(model.network) if path in by_layer]
    weights = np.array([by_layer[path] for path in order], float).round(4).T.tolist()
    return dict(zip(model.config["model"].get("activations", ()), weights, strict=False))


def _layer_paths(network: models.Network) -> list[str]:
    """The paths of the layers with parameters, from input to output. Stored trees are sorted by name."""
    channels = network.input_leads if isinstance(network, models.LeadNetwork) else 3
    paths: dict[str, None] = {}

    def trace(inputs: jax.Array) -> None:
        params = traverse_util.flatten_dict(network.init(jax.random.key(0), inputs)["params"])
        paths.update(dict.fromkeys("/".join(path[:-1]) for path in params))

    jax.eval_shape(trace, jax.ShapeDtypeStruct((1, network.window, channels), np.float32))
    return list(paths)
