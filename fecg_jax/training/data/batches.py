"""Batches as a pure function of the seed and the step, so that a resumed run sees the same data."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from ml_collections import ConfigDict

from fecg_jax import models
from fecg_jax.errors import InputError
from fecg_jax.preparation import FS
from fecg_jax.preparation.views import LEAD, MARKS, RESIDUAL
from fecg_jax.training.data import variation
from fecg_jax.training.data.corpus import Corpus, prepare_corpus
from fecg_jax.training.data.examples import Examples, examples_with_mix, fit_target_to_leads, plain_examples
from fecg_jax.training.data.labels import Kind
from fecg_jax.training.data.lead_examples import LeadExamples, augment, lead_examples, normalize_target
from fecg_jax.training.data.recorded import draw_member, draw_stretch
from fecg_jax.training.data.simulated import SECONDS, simulated_truth

Batch = Any  # `Examples`, or `LeadExamples` for a published network; to the loop, a tree of arrays

_TRAINING, _VALIDATION, _LIMITED_SET = range(3)
_RECORDING, _WINDOW = range(2)
_LEADS = 3  # in each recording, unless the network takes more at once
_POOL = 12  # recordings that each row of the batch draws from at any step


def training_batches(
    config: ConfigDict,
    rows: Sequence[int],
    network: models.Network | None = None,
    corpus: Corpus | None = None,
) -> Callable[[int], Batch]:
    """A function from a step to these rows of its batch.

    Simulating costs more than cutting a window, so each row keeps a pool of recordings, and swaps
    the oldest for a new one every `config.data.reuse` steps. Rows share nothing: a process makes
    only its own, and the batch is the same however it is divided. A data worker, to which a
    user's own network has no name, is given the `network`.
    """
    network, corpus = network or models.build(config.model.to_dict()), corpus or prepare_corpus(config)

    def row_stream(row: int) -> Callable[[int], Batch]:
        pool: dict[int, Batch] = {}

        def draw(step: int) -> Batch:
            rng = np.random.default_rng([config.seed, _TRAINING, _WINDOW, row, step])
            oldest = (step + row * config.data.reuse // config.batch_size) // config.data.reuse
            pool.pop(oldest - 1, None)
            number = oldest + int(rng.integers(_POOL))
            if number not in pool:
                recording_rng = np.random.default_rng([config.seed, _TRAINING, _RECORDING, row, number])
                pool[number] = _make_examples(recording_rng, config, network, corpus)
            return _cut_window(rng, pool[number], config)

        return draw

    streams = [row_stream(row) for row in rows]
    return lambda step: _stack([draw(step) for draw in streams])


def validation_batches(config: ConfigDict, rows: Sequence[int], corpus: Corpus | None = None) -> list[Batch]:
    """These rows from recordings, or ends of records, that no training sees; the same for every seed."""
    network, corpus = models.build(config.model.to_dict()), corpus or prepare_corpus(config)

    def draw(row: int, number: int) -> Batch:
        rng = np.random.default_rng([0, _VALIDATION, _RECORDING, row, number])
        examples = _make_examples(rng, config, network, corpus, validation=True)
        return _cut_window(np.random.default_rng([0, _VALIDATION, _WINDOW, row, number]), examples, config)

    return [_stack([draw(row, number) for row in rows]) for number in range(config.validation_batches)]


def _make_examples(
    rng: np.random.Generator,
    config: ConfigDict,
    network: models.Network,
    corpus: Corpus,
    validation: bool = False,
) -> Batch:
    """The examples of one recording. Validation takes only real ones, if the run has any."""
    data, samples = config.data, round(SECONDS * FS)
    leads = max(_LEADS, getattr(network, "input_leads", 1))
    component_share = data.get("component_share", 0.0)
    if not corpus.training or (not validation and rng.random() < corpus.simulated_share):
        if not validation and (count := data.get("simulated_recordings", 0)):
            rng = np.random.default_rng([config.seed, _LIMITED_SET, rng.integers(count)])
        truth = simulated_truth(rng, data.dry_electrode_share, data.get("hard_share", 0.0), leads)
        return _for_network(rng, network, examples_with_mix(rng, truth), component_share)

    member = draw_member(rng, (validation and corpus.validation) or corpus.training)
    part = "all" if corpus.validation else "end" if validation else "start"
    if member.labels is None:  # The papers learn from their databases as they are.
        examples = plain_examples(draw_stretch(rng, member, samples, network.window, part))
        if isinstance(network, models.LeadNetwork):
            return lead_examples(rng, network, examples, component_share)
        return fit_target_to_leads(examples)
    has_fetus = member.kind != Kind.NO_FETUS
    speed = Fraction(1) if validation else variation.draw_speed(rng, has_fetus)
    truth = draw_stretch(rng, member, round(samples * speed), network.window, part)
    if not validation:
        if truth.leads.shape[1] >= network.window * speed:
            truth = variation.play_at(truth, speed)
        truth = variation.remix(rng, truth, leads)
    if not (validation and has_fetus):
        truth = variation.add_simulated(rng, truth, data.dry_electrode_share)[0]
    return _for_network(rng, network, examples_with_mix(rng, truth), component_share)


def _for_network(
    rng: np.random.Generator, network: models.Network, examples: Examples, component_share: float
) -> Batch:
    if not isinstance(network, models.LeadNetwork):
        return examples
    # The last view is a spatial filter that only our extraction would find.
    return lead_examples(rng, network, Examples(*(part[:-1] for part in examples)), component_share)


def _cut_window(rng: np.random.Generator, examples: Batch, config: ConfigDict) -> Batch:
    count, samples = examples.waveform.shape
    # Extraction looks for the mother in plain leads, before there is anything to cancel.
    plain = isinstance(examples, Examples) and rng.random() < config.data.plain_share
    if samples < config.model.window:
        raise InputError(f"model.window is {config.model.window}, but a recording has {samples} samples.")
    index, start = rng.integers(max(count - plain, 1)), rng.integers(samples - config.model.window + 1)
    window = type(examples)(*(part[index, start : start + config.model.window].copy() for part in examples))
    if plain:
        window.views[:, RESIDUAL], window.views[:, MARKS] = window.views[:, LEAD], 0
    if isinstance(window, LeadExamples) and config.data.get("normalize_target", False):
        window.waveform[:] = normalize_target(window.waveform, window.views[:, 0])
    if isinstance(window, LeadExamples) and config.data.get("augment", False):
        window.views[:] = augment(rng, window.views)
    return window


def _stack(windows: Sequence[Batch]) -> Batch:
    return type(windows[0])(*map(np.stack, zip(*windows, strict=True)))
