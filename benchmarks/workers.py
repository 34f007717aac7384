"""Examples a second against the number of data workers."""

import copy
import itertools
import time
from collections.abc import Iterator

from ml_collections import ConfigDict

from benchmarks.bench import Bench
from benchmarks.figures import Figure
from fecg_jax.training.data.prefetching import prefetch, usable_cores

_ROWS = 8  # of a batch: more would only take longer to fill their pools
_TIMED_REUSES = 18  # so that each row simulates this many recordings


def workers(bench: Bench) -> Iterator[Figure]:
    counts = [count for count in (1, 2, 4, 8) if count <= max(usable_cores(), 2)]
    rates = {count: _examples_per_s(copy.deepcopy(bench.config), count) for count in counts}
    for count in counts[1:]:
        yield Figure(
            f"workers_{count}",
            f"Training examples a second from {count} data workers, over those from one",
            rates[count] / rates[1],
            "×",
            {"one [/s]": rates[1], f"{count} workers [/s]": rates[count]},
        )


def _examples_per_s(config: ConfigDict, count: int) -> float:
    """Once the workers have started and filled their pools, with no training step beside them."""
    config.batch_size, steps = _ROWS, _TIMED_REUSES * config.data.reuse
    with prefetch(config, range(_ROWS), 0, count) as batches:
        for _ in itertools.islice(batches, config.data.reuse):
            pass
        start = time.perf_counter()
        examples = sum(len(fetched.batch.views) for fetched in itertools.islice(batches, steps))
        return examples / (time.perf_counter() - start)
