"""Examples a second against the number of data workers."""

import itertools
import os
import time
from collections.abc import Iterator

from ml_collections import ConfigDict

from benchmarks.bench import Bench
from benchmarks.figures import Figure
from fecg_jax.training.prefetching import prefetch

_TIMED_REUSES = 4  # so that each row simulates this many recordings


def workers(bench: Bench) -> Iterator[Figure]:
    counts = [2**power for power in range(max(os.cpu_count() or 1, 2).bit_length())]
    counts = [count for count in counts if count <= bench.config.batch_size]
    rates = {count: _examples_per_s(bench.config, count) for count in counts}
    for count in counts[1:]:
        yield Figure(
            f"workers_{count}",
            f"Training examples a second from {count} data workers, over those from one",
            rates[count] / rates[1],
            "×",
            {"one [/s]": rates[1], f"{count} workers [/s]": rates[count]},
            at_least=1.7 if count == 2 else None,
        )


def _examples_per_s(config: ConfigDict, count: int) -> float:
    """Once the workers have started and filled their pools, with no training step beside them."""
    steps = _TIMED_REUSES * config.data.reuse
    with prefetch(config, range(config.batch_size), 0, count) as batches:
        for _ in itertools.islice(batches, config.data.reuse):
            pass
        start = time.perf_counter()
        examples = sum(len(fetched.batch.views) for fetched in itertools.islice(batches, steps))
        return examples / (time.perf_counter() - start)
