"""Makes the next batches while the devices work: in a thread, or in worker processes."""

import collections
import contextlib
import itertools
import logging
import os
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import jax
import numpy as np
from ml_collections import ConfigDict

from fecg_jax.training.data.batches import Batch, training_batches
from fecg_jax.training.data.corpus import Corpus, prepare_corpus
from fecg_jax.training.data.workers import worker

Source = Callable[[], tuple[Batch, float]]  # some rows of the next step, and the processor time they took

# In batches; evens out the steps that simulate a new recording. Workers meet those at different steps.
_AHEAD_IN_THREAD, _AHEAD_IN_WORKERS = 4, 32
_MOST_BY_DEFAULT = 16  # each holds JAX and its pools in memory
_FILLING_STEPS = 48  # after which the pools of recordings are all but full
_TOLERATED_SHARE, _TOLERATED_S = 0.2, 1.0

_logger = logging.getLogger(__name__)


class Fetched(NamedTuple):
    """A batch, the processor time that it took to make, and how long its user had to wait for it."""

    batch: Batch
    making_s: float
    waiting_s: float


def usable_cores() -> int:
    """Those that the scheduler has given this process."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def worker_count(config: ConfigDict, rows: int) -> int:
    """By default none on a CPU, whose cores the step needs; and beside an accelerator, all cores but one."""
    count = config.data.get("workers", -1)
    if count < 0:
        count = 0 if jax.default_backend() == "cpu" else min(usable_cores() - 1, _MOST_BY_DEFAULT)
    return min(count, rows)


@contextlib.contextmanager
def prefetch(
    config: ConfigDict, rows: Sequence[int], first_step: int, workers: int, corpus: Corpus | None = None
) -> Iterator[Iterator[Fetched]]:
    """These rows of the batches from `first_step` on, the same for any number of workers."""
    corpus = corpus or prepare_corpus(config)
    with contextlib.ExitStack() as stack:
        threads = [ThreadPoolExecutor(max_workers=1) for _ in range(workers or 1)]
        for thread in threads:  # They end after the workers, for whom they may be waiting.
            stack.callback(thread.shutdown, cancel_futures=True)
        if workers:
            shares = np.array_split(rows, workers)
            sources = [
                stack.enter_context(worker(config, share.tolist(), first_step, corpus)) for share in shares
            ]
        else:
            sources = [_in_this_process(config, rows, first_step, corpus)]
        yield _gather(threads, sources, _AHEAD_IN_WORKERS if workers else _AHEAD_IN_THREAD)


def wait_watcher(config: ConfigDict, workers: int) -> Callable[[float, float], None]:
    """A function of each step's wait and whole time, which warns once if the run is held up by its data."""
    steps, waited_s, total_s, warned = 0, 0.0, 0.0, False

    def watch(waiting_s: float, step_s: float) -> None:
        nonlocal steps, waited_s, total_s, warned
        steps += 1
        if warned or steps <= min(config.data.reuse, _FILLING_STEPS):
            return
        waited_s, total_s = waited_s + waiting_s, total_s + step_s
        if warned := waited_s > max(_TOLERATED_SHARE * total_s, _TOLERATED_S):
            _logger.warning(
                "The run waits for data %.0f%% of the time, with %d data workers. Give it more cores and "
                "raise data.workers, or raise data.reuse.",
                100 * waited_s / total_s,
                workers,
            )

    return watch


def _in_this_process(config: ConfigDict, rows: Sequence[int], first_step: int, corpus: Corpus) -> Source:
    batch_at, steps = training_batches(config, rows, corpus=corpus), itertools.count(first_step)

    def make() -> tuple[Batch, float]:
        start = time.thread_time()
        return batch_at(next(steps)), time.thread_time() - start

    return make


def _gather(
    threads: Sequence[ThreadPoolExecutor], sources: Sequence[Source], ahead: int
) -> Iterator[Fetched]:
    orders = (list(map(ThreadPoolExecutor.submit, threads, sources)) for _ in itertools.count())
    pending = collections.deque(itertools.islice(orders, ahead))
    for order in orders:
        pending.append(order)
        start = time.perf_counter()
        parts, making_s = zip(*(future.result() for future in pending.popleft()), strict=True)
        batch = jax.tree.map(lambda *rows: np.concatenate(rows), *parts)
        yield Fetched(batch, sum(making_s), time.perf_counter() - start)
