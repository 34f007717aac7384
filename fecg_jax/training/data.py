"""Batches as a pure function of the seed and the step, so that a resumed run sees the same data."""

from collections.abc import Callable, Sequence

import numpy as np
from ml_collections import ConfigDict

from fecg_jax.preparation.views import LEAD, MARKS, RESIDUAL
from fecg_jax.training.examples import Examples, simulate_examples

_TRAINING, _VALIDATION = range(2)
_RECORDING, _WINDOW = range(2)
_POOL = 12  # recordings that each row of the batch draws from at any step


def training_batches(config: ConfigDict, rows: Sequence[int]) -> Callable[[int], Examples]:
    """A function from a step to these rows of its batch.

    Simulating costs more than cutting a window, so each row keeps a pool of recordings, and swaps
    the oldest for a new one every `config.data.reuse` steps. Rows share nothing: a process makes
    only its own, and the batch is the same however it is divided.
    """

    def row_stream(row: int) -> Callable[[int], Examples]:
        pool: dict[int, Examples] = {}

        def draw(step: int) -> Examples:
            rng = np.random.default_rng([config.seed, _TRAINING, _WINDOW, row, step])
            oldest = (step + row * config.data.reuse // config.batch_size) // config.data.reuse
            pool.pop(oldest - 1, None)
            number = oldest + int(rng.integers(_POOL))
            if number not in pool:
                pool[number] = _make_examples(config, [config.seed, _TRAINING, _RECORDING, row, number])
            return _cut_window(rng, pool[number], config)

        return draw

    streams = [row_stream(row) for row in rows]
    return lambda step: _stack([draw(step) for draw in streams])


def validation_batches(config: ConfigDict, rows: Sequence[int]) -> list[Examples]:
    """These rows of batches from recordings that no training sees, the same for every seed."""

    def draw(row: int, number: int) -> Examples:
        examples = _make_examples(config, [0, _VALIDATION, _RECORDING, row, number])
        return _cut_window(np.random.default_rng([0, _VALIDATION, _WINDOW, row, number]), examples, config)

    return [_stack([draw(row, number) for row in rows]) for number in range(config.validation_batches)]


def _make_examples(config: ConfigDict, seed: list[int]) -> Examples:
    return simulate_examples(np.random.default_rng(seed), config.data.dry_electrode_share)


def _cut_window(rng: np.random.Generator, examples: Examples, config: ConfigDict) -> Examples:
    count, samples = examples.waveform.shape
    # Extraction looks for the mother in plain leads, before there is anything to cancel.
    plain = rng.random() < config.data.plain_share
    index, start = rng.integers(count - plain), rng.integers(samples - config.model.window + 1)
    window = Examples(*(part[index, start : start + config.model.window].copy() for part in examples))
    if plain:
        window.views[:, RESIDUAL], window.views[:, MARKS] = window.views[:, LEAD], 0
    return window


def _stack(windows: Sequence[Examples]) -> Examples:
    return Examples(*map(np.stack, zip(*windows, strict=True)))


def fitted_on(config: ConfigDict) -> tuple[str, ...]:
    """The real records in a run's data, as "database/record"."""
    return ()
