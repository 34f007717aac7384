import pytest

from benchmarks import suite, workers
from benchmarks.bench import Bench
from fecg_jax.training.data.prefetching import prefetch


def test_two_workers_are_set_against_one(tmp_path, monkeypatch):
    asked = []

    def in_a_thread(config, rows, first_step, count):
        """Real workers have their own tests, and take seconds to start."""
        asked.append(count)
        return prefetch(config, rows[:1], first_step, 0)

    monkeypatch.setattr(workers, "prefetch", in_a_thread)
    monkeypatch.setattr(workers, "usable_cores", lambda: 3)
    [figure] = suite.ROWS["workers"](Bench(tmp_path, quick=True))
    one, two = figure.parts.values()
    assert (asked, figure.value) == ([1, 2], pytest.approx(two / one))
