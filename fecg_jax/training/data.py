"""Batches as a pure function of the seed and the step, so that a resumed run sees the same data."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from ml_collections import ConfigDict

from fecg_jax import datasets, models
from fecg_jax.errors import InputError
from fecg_jax.preparation.views import LEAD, MARKS, RESIDUAL
from fecg_jax.training.examples import Examples, simulate_examples
from fecg_jax.training.lead_examples import LeadExamples, augment, lead_examples
from fecg_jax.training.recorded import fit_target_to_leads, recorded_examples, resolve_records

Batch = Any  # `Examples`, or `LeadExamples` for a published network; to the loop, a tree of arrays

_TRAINING, _VALIDATION = range(2)
_RECORDING, _WINDOW = range(2)
_POOL = 12  # recordings that each row of the batch draws from at any step


def training_batches(
    config: ConfigDict, rows: Sequence[int], network: models.Network | None = None
) -> Callable[[int], Batch]:
    """A function from a step to these rows of its batch.

    Simulating costs more than cutting a window, so each row keeps a pool of recordings, and swaps
    the oldest for a new one every `config.data.reuse` steps. Rows share nothing: a process makes
    only its own, and the batch is the same however it is divided. A data worker, to which a
    user's own network has no name, is given the `network`.
    """

    def row_stream(row: int) -> Callable[[int], Batch]:
        pool: dict[int, Batch] = {}

        def draw(step: int) -> Batch:
            rng = np.random.default_rng([config.seed, _TRAINING, _WINDOW, row, step])
            oldest = (step + row * config.data.reuse // config.batch_size) // config.data.reuse
            pool.pop(oldest - 1, None)
            number = oldest + int(rng.integers(_POOL))
            if number not in pool:
                pool[number] = _make_examples(
                    config, [config.seed, _TRAINING, _RECORDING, row, number], network=network
                )
            return _cut_window(rng, pool[number], config)

        return draw

    streams = [row_stream(row) for row in rows]
    return lambda step: _stack([draw(step) for draw in streams])


def validation_batches(config: ConfigDict, rows: Sequence[int]) -> list[Batch]:
    """These rows from recordings, or ends of records, that no training sees; the same for every seed."""

    def draw(row: int, number: int) -> Batch:
        examples = _make_examples(config, [0, _VALIDATION, _RECORDING, row, number], validation=True)
        return _cut_window(np.random.default_rng([0, _VALIDATION, _WINDOW, row, number]), examples, config)

    return [_stack([draw(row, number) for row in rows]) for number in range(config.validation_batches)]


def fitted_on(config: ConfigDict) -> tuple[str, ...]:
    """The records in a run's data, as "database/record". With none, it learns from the simulator."""
    return resolve_records(config.data.records, datasets.data_root())


def _make_examples(
    config: ConfigDict, seed: list[int], validation: bool = False, network: models.Network | None = None
) -> Batch:
    rng, network = np.random.default_rng(seed), network or models.build(config.model.to_dict())
    if records := fitted_on(config):
        record_id, stop_s = records[rng.integers(len(records))], config.data.stop_s
        examples = recorded_examples(rng, record_id, datasets.data_root(), stop_s, network.window, validation)
    else:
        examples = simulate_examples(rng, config.data.dry_electrode_share, config.data.get("hard_share", 0.0))
    if not isinstance(network, models.LeadNetwork):
        return fit_target_to_leads(examples)
    # The simulator's last view is a mix that only our extraction would find.
    return lead_examples(rng, network, examples if records else Examples(*(part[:-1] for part in examples)))


def _cut_window(rng: np.random.Generator, examples: Batch, config: ConfigDict) -> Batch:
    count, samples = examples.waveform.shape
    # Extraction looks for the mother in plain leads, before there is anything to cancel.
    plain = isinstance(examples, Examples) and rng.random() < config.data.plain_share
    if samples < config.model.window:
        raise InputError(f"model.window is {config.model.window}, but a recording has {samples} samples.")
    index, start = rng.integers(count - plain), rng.integers(samples - config.model.window + 1)
    window = type(examples)(*(part[index, start : start + config.model.window].copy() for part in examples))
    if plain:
        window.views[:, RESIDUAL], window.views[:, MARKS] = window.views[:, LEAD], 0
    if isinstance(window, LeadExamples) and config.data.get("augment", False):
        window.views[:] = augment(rng, window.views)
    return window


def _stack(windows: Sequence[Batch]) -> Batch:
    return type(windows[0])(*map(np.stack, zip(*windows, strict=True)))
