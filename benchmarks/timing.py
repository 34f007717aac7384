"""Clocks for calls and for whole processes."""

import os
import shlex
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

Call = Callable[[], Any]

_SETTLE_S = 0.3  # OpenMP and OpenBLAS spin for up to 0.2 s after their work


class MeasurementError(RuntimeError):
    """What was to be timed failed, or the two sides of a pair did not do the same work."""


class Cost(NamedTuple):
    seconds: float
    peak_mb: float


def timed(call: Call) -> tuple[float, Any]:
    """The seconds that a call takes, and what it returns."""
    start = time.perf_counter()
    returned = call()
    return time.perf_counter() - start, returned


def race(calls: Mapping[str, Call], rounds: int, repeats: int = 1) -> dict[str, float]:
    """The median seconds of each call. They take turns, so that a change in the machine's load hits all.

    A pause before each turn lets the last library's threads stop spinning. With three `repeats` or
    more in a turn, the median passes over the call that finds the processor's caches cold.
    """
    seconds: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(rounds):
        for name, call in calls.items():
            time.sleep(_SETTLE_S if len(calls) > 1 and repeats > 1 else 0)
            seconds[name] += [timed(call)[0] for _ in range(repeats)]
    return {name: statistics.median(times) for name, times in seconds.items()}


def run_python(arguments: Sequence[str], cache: Path) -> Cost:
    """The cost of a new Python process that runs on the CPU with this compile cache."""
    command = [sys.executable, *arguments]
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(cache), "JAX_PLATFORMS": "cpu"}
    meter = [sys.executable, "-I", "-S", str(Path(__file__).with_name("meter.py"))]
    ran = subprocess.run([*meter, *command], env=environment, capture_output=True, text=True)
    if ran.returncode:
        raise MeasurementError(f"{shlex.join(command)} failed:\n{ran.stderr.strip()}")
    seconds, peak_bytes = map(float, ran.stdout.split())
    return Cost(seconds, peak_bytes / 1e6)
