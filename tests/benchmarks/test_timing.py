import itertools

import numpy as np
import pytest

from benchmarks import timing
from benchmarks.figures import Figure, to_markdown


def test_the_sides_take_turns_and_one_slow_call_does_not_count(monkeypatch):
    now, order = [0.0], []
    monkeypatch.setattr(timing.time, "perf_counter", lambda: now[0])

    def side(name, durations):
        def call():
            order.append(name)
            now[0] += next(durations)

        return call

    calls = {"a": side("a", itertools.cycle([9, 1, 1])), "b": side("b", itertools.repeat(2))}
    assert timing.race(calls, rounds=2, repeats=3) == {"a": 1, "b": 2}
    assert "".join(order) == "aaabbbaaabbb"


def test_peak_memory_is_the_childs_own(tmp_path):
    _ballast = np.ones(200_000_000, np.uint8)
    small, large = (timing.run_python(["-c", f"b'x' * {size}"], tmp_path) for size in (1, 60_000_000))
    assert small.peak_mb < 50
    assert large.peak_mb - small.peak_mb == pytest.approx(60, abs=10)


def test_a_process_gets_the_cache_and_its_failure_is_told(tmp_path):
    program = "import os; exit(os.environ['JAX_COMPILATION_CACHE_DIR'])"
    with pytest.raises(timing.MeasurementError, match=r"the_cache$"):
        timing.run_python(["-c", program], tmp_path / "the_cache")


def test_the_table_gives_each_figure_with_its_unit_and_its_parts():
    setting = {"processor": "P", "cores": 2, "versions": {}, "recording": "r01.edf", "quick": False}
    figures = [
        Figure("a", "Fast", 1234.5, "×", {"ours [ms]": 0.1234}),
        Figure("b", "Small", 1.51, "×"),
        Figure("c", "Share", 12.0, "%"),
    ]
    assert to_markdown(setting, figures).splitlines()[-3:] == [
        "| Fast | 1,234 × | ours 0.123 ms |",
        "| Small | 1.51 × |  |",
        "| Share | 12% |  |",
    ]
