import itertools

import chex
import flax.linen
import numpy as np
import psutil
import pytest

from configs import r2wnet
from fecg_jax import InputError, models
from fecg_jax.training import data
from fecg_jax.training.data import prefetching


@pytest.fixture
def config():
    return r2wnet.get_config("tiny")


def test_workers_make_the_same_batches_for_a_network_that_only_this_process_knows(config, monkeypatch):
    class Inverting(models.LeadNetwork):
        @flax.linen.nowrap
        def prepare(self, leads):
            print("This must not reach the pipe.")
            return -leads, -np.eye(len(leads))

    monkeypatch.setitem(models.ARCHITECTURES, "inverting", Inverting)
    config.model = {"architecture": "inverting", "window": 64}
    before = psutil.Process().children()
    with prefetching.prefetch(config, [1, 2, 3], first_step=7, workers=2) as batches:
        fetched = [each.batch for each in itertools.islice(batches, 2)]
        workers = set(psutil.Process().children()) - set(before)
        for worker in workers:
            worker.kill()
        with pytest.raises(ChildProcessError, match="data worker ended with status -9"):
            list(batches)
    assert len(workers) == 2 and not any(worker.is_running() for worker in workers)
    chex.assert_trees_all_equal(fetched, list(map(data.training_batches(config, [1, 2, 3]), (7, 8))))


def test_a_workers_error_is_raised_in_the_run(config):
    config.model.window = 10**6
    with (
        pytest.raises(InputError, match="window is 1000000"),
        prefetching.prefetch(config, [0], 0, 1) as batches,
    ):
        next(batches)


@pytest.mark.parametrize(("backend", "asked", "count"), [("cpu", -1, 0), ("tpu", -1, 7), ("cpu", 99, 16)])
def test_workers_come_by_themselves_only_beside_an_accelerator(backend, asked, count, config, monkeypatch):
    monkeypatch.setattr(prefetching.jax, "default_backend", lambda: backend)
    monkeypatch.setattr(prefetching.os, "sched_getaffinity", lambda _: range(8), raising=False)
    config.data.workers = asked
    assert prefetching.worker_count(config, rows=16) == count


@pytest.mark.parametrize(("later_wait_s", "warnings"), [(0.01, 0), (0.06, 1)])
def test_waiting_is_reported_once_but_not_while_the_pools_fill(later_wait_s, warnings, config, caplog):
    watch = prefetching.wait_watcher(config, workers=0)
    for waiting_s in [0.09] * 40 + [later_wait_s] * 500:
        watch(waiting_s, 0.1)
    assert caplog.text.count("waits for data 60% of the time") == len(caplog.records) == warnings
