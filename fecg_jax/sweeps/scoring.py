"""Scores a method or a trained network on a sweep's columns."""

import time
from collections.abc import Iterable, Mapping
from typing import Any

import flax.linen
import jax
import numpy as np

from fecg_jax import datasets, evaluation, models, nn
from fecg_jax.errors import InputError
from fecg_jax.evaluation import Case, CaseSet
from fecg_jax.extraction import Extraction, Method, extract
from fecg_jax.extraction.comparison import bare_separator
from fecg_jax.extraction.methods import as_method, separator
from fecg_jax.io import Recording
from fecg_jax.models.baselines.spectrogram_gan import SpectrogramGenerator
from fecg_jax.sweeps import spectrograms
from fecg_jax.sweeps.plan import Arm, Column
from fecg_jax.sweeps.results import Row

Cases = Mapping[Column, CaseSet]


def score_network(arm: Arm, model: models.TrainedModel, cases: Cases) -> dict[str, Row]:
    """Returns the arm's rows by name, and the rows of a spectrogram GAN's baseline and control."""
    rows = {}
    for name, stages in arm.rows.items():
        separate = (
            separator(model) if stages == "all" else bare_separator(model, cancel=stages == "cancellation")
        )
        method = Method(name, separate, model.sha256, model.fitted_on)
        rows[name] = score_method(arm, as_method(method, arm.detector if stages == "all" else None), cases)
    of_images = {column: cases[column] for column in cases if column.measure in spectrograms.MEASURES}
    if of_images and isinstance(model.network, SpectrogramGenerator):
        images = _score_images(model, of_images)
        leaked = rows[arm.name].leaked or any(
            datasets.leaks(model.fitted_on, case.identities)
            for each in of_images.values()
            for case in each.cases
        )
        scores = rows[arm.name].scores | images.pop(spectrograms.GENERATOR).scores
        rows |= {arm.name: Row(scores, rows[arm.name].speed, leaked), **images}
    return rows


def mixture_weights(model: models.TrainedModel) -> dict[str, list[float]]:
    """Returns each activation's weight in each mixture, from the network's input to its output."""
    network, names = model.network, model.config["model"].get("activations", ())
    paths: dict[str, None] = {}

    def note_mixture(call: Any, arguments: Any, keywords: Any, context: Any) -> Any:
        if isinstance(context.module, nn.ActivationMixture) and len(context.module.activations) == len(names):
            paths["/".join(context.module.path)] = None
        return call(*arguments, **keywords)

    channels = network.input_leads if isinstance(network, models.LeadNetwork) else 3
    with flax.linen.intercept_methods(note_mixture):  # Stored layers are sorted by name, not by their order.
        jax.eval_shape(network.init, jax.random.key(0), np.zeros((1, network.window, channels), np.float32))
    by_layer = nn.mixture_weights(model.variables["params"])
    weights = np.array([by_layer[path] for path in paths], float).round(4).T.tolist()
    return dict(zip(names, weights, strict=False))


def score_method(arm: Arm, method: Method, cases: Cases) -> Row:
    """Returns a method's score on each case of each column, and its speed."""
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
        key = column.set_name, column.leads, column.span_s, column.tolerance_s
        if key not in scored:
            scored[key] = evaluation.evaluate(
                timed,
                case_set,
                [column.leads],
                tolerance_s=column.tolerance_s,
                fitted_on=method.fitted_on,
                allow_leak=arm.allow_leak,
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


def _score_images(model: models.TrainedModel, cases: Cases) -> dict[str, Row]:
    scorer, rows = spectrograms.spectrogram_scorer(model), {name: Row({}) for name in spectrograms.ROWS}
    scored: dict[tuple, list[dict[str, spectrograms.Measures]]] = {}
    for column, case_set in cases.items():
        if (key := (column.set_name, column.span_s)) not in scored:
            scored[key] = [scorer(case.load()) for case in case_set.cases]
        for name, row in rows.items():
            values = (by_row[name][column.measure] for by_row in scored[key])
            row.scores[column.title] = _by_case(zip(case_set.cases, values, strict=True))
    return rows


def _by_case(values: Iterable[tuple[Case, float]]) -> dict[str, float | None]:
    """A case's conditions, such as the levels of a noise series, are not independent, and so are averaged."""
    groups: dict[str, list[float]] = {}
    for case, value in values:
        groups.setdefault(case.name, []).extend([value] if np.isfinite(value) else [])
    return {name: float(f"{np.mean(group):.5g}") if group else None for name, group in groups.items()}
