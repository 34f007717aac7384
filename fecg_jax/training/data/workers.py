"""Processes that make batches, each its own rows of every step.

Grain's workers take whole steps in turn, so each would simulate every row's pool of recordings anew.
`multiprocessing` would run the user's script again in each worker, and a fork is not safe under JAX.
"""

import contextlib
import itertools
import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, BinaryIO

import cloudpickle
from ml_collections import ConfigDict

from fecg_jax import models
from fecg_jax.training.data.batches import Batch, training_batches
from fecg_jax.training.data.corpus import Corpus

# A scheduler signals every process of a job, but the run needs its data until it has saved. A worker
# ends when its pipe does. What it prints goes to standard error, not down that pipe.
_PROGRAM = """
import os, pickle, signal, sys
for number in (signal.SIGINT, signal.SIGTERM):
    signal.signal(number, signal.SIG_IGN)
pipe = os.fdopen(os.dup(1), "wb")
os.dup2(2, 1)
sys.path[:], order = pickle.load(sys.stdin.buffer)
from fecg_jax.training.data.workers import serve
serve(order, pipe)
"""
# One core each, and never the accelerator, which only one process may hold.
_ENVIRONMENT = {"JAX_PLATFORMS": "cpu"} | {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}


@contextlib.contextmanager
def worker(
    config: ConfigDict, rows: Sequence[int], first_step: int, corpus: Corpus
) -> Iterator[Callable[[], tuple[Batch, float]]]:
    """Gives a function that returns these rows of the next step, and the processor time that they took."""
    order = config.to_dict(), list(rows), first_step, _pickled_network(config), corpus
    process: Any = subprocess.Popen(
        [sys.executable, "-P", "-c", _PROGRAM],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | _ENVIRONMENT,
        start_new_session=True,
    )

    def receive() -> tuple[Batch, float]:
        try:
            answer = pickle.load(process.stdout)
        except (EOFError, pickle.UnpicklingError):
            raise ChildProcessError(
                f"A data worker ended with status {process.wait()}. If memory ran out, lower data.workers. "
                "The same command continues from the last checkpoint."
            ) from None
        if isinstance(answer, Exception):
            raise answer
        return answer

    with process:
        try:
            with process.stdin:
                pickle.dump((sys.path, pickle.dumps(order)), process.stdin)
            yield receive
        finally:
            process.kill()


def serve(order: bytes, pipe: BinaryIO) -> None:
    """A worker's life."""

    def send(answer: object) -> None:
        try:
            pipe.write(cloudpickle.dumps(answer))
            pipe.flush()
        except BrokenPipeError:
            os._exit(0)

    try:
        fields, rows, first_step, network, corpus = pickle.loads(order)
        batch_at = training_batches(ConfigDict(fields), rows, pickle.loads(network), corpus)
        for step in itertools.count(first_step):
            start = time.process_time()
            send((batch_at(step), time.process_time() - start))
    except Exception as error:  # It is raised again in the run.
        send(error)


def _pickled_network(config: ConfigDict) -> bytes:
    """As much of the network as shapes its data. A user's class goes by value, wherever it was defined."""
    network = models.build(config.model.to_dict())
    if not isinstance(network, models.LeadNetwork):
        network = models.Network(window=network.window)
    home = sys.modules.get(type(network).__module__)
    with contextlib.ExitStack() as stack:
        if home and not home.__name__.startswith("fecg_jax."):
            cloudpickle.register_pickle_by_value(home)
            stack.callback(cloudpickle.unregister_pickle_by_value, home)
        return cloudpickle.dumps(network)
