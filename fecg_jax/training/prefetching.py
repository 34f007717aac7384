"""Makes the next batches in a thread while the devices work."""

import collections
import itertools
import time
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from fecg_jax.training.data import Batch

_AHEAD = 4  # batches; evens out the steps that simulate a new recording


class Fetched(NamedTuple):
    """A batch, the processor time that it took to make, and how long its user had to wait for it."""

    batch: Batch
    making_s: float
    waiting_s: float


def prefetch(batch_at: Callable[[int], Batch], first_step: int) -> Generator[Fetched, None, None]:
    """The batches from `first_step` on, in order. Close it to end its thread."""

    def make(step: int) -> tuple[Batch, float]:
        start = time.thread_time()
        return batch_at(step), time.thread_time() - start

    pool = ThreadPoolExecutor(max_workers=1)
    orders = (pool.submit(make, step) for step in itertools.count(first_step))
    try:
        pending = collections.deque(itertools.islice(orders, _AHEAD))
        for order in orders:
            pending.append(order)
            start = time.perf_counter()
            batch, making_s = pending.popleft().result()
            yield Fetched(batch, making_s, time.perf_counter() - start)
    finally:
        pool.shutdown(cancel_futures=True)
