"""The speed and the memory of `Stream`, on simulated leads at 500 Hz.

taskset -c 1 python -m benchmarks.stream
python -m benchmarks.stream --hours=8
"""

import resource
import sys
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from absl import flags

from fecg_jax import runtime, simulate
from fecg_jax.cli.console import say
from fecg_jax.cli.job import new_flags, run_job
from fecg_jax.extraction import Stream

_FS, _CHUNK = 500, 50
_SCENES: dict[str, dict[str, Any]] = {
    "plain fetus": {"fetal_ratio": 0.25},
    "faint fetus": {"fetal_ratio": 0.06, "noise_ratio": 0.04},
    "no fetus": {"fetal_ratio": 0.0},
}
_EARLY_S = 1200  # memory is compared with that after this much signal


def run(arguments: Sequence[str]) -> int:
    values = new_flags()
    flags.DEFINE_integer("seconds", 180, "Of each scene.", 20, flag_values=values)
    flags.DEFINE_integer("leads", 4, "How many.", 1, flag_values=values)
    flags.DEFINE_float("hours", None, "Measure memory instead, over so much signal.", 0.5, flag_values=values)
    return run_job(measure, values, arguments, __doc__)


def measure(options: flags.FlagValues) -> None:
    runtime.keep_freed_memory()
    runtime.use_compile_cache()
    scenes = {
        name: simulate(options.seconds, fs=_FS, leads=options.leads, **scene).signals
        for name, scene in _SCENES.items()
    }
    if options.hours:
        measure_memory(np.hstack([*scenes.values()]), round(3600 * options.hours))
        return
    start_s = time.process_time()
    Stream(_FS, options.leads).push(scenes["no fetus"][:, : 6 * _FS])
    say(f"Loading, compiling and the first 6 s: {time.process_time() - start_s:.1f} s of CPU")
    for name, signals in scenes.items():
        stream, costs_s, rates = Stream(_FS, options.leads), [], []
        for chunk in np.hsplit(signals, signals.shape[1] // _CHUNK):
            start_s = time.process_time()
            rates.append(stream.push(chunk).heart_rate)
            costs_s.append(time.process_time() - start_s)
        say(
            f"{name}: {options.seconds / sum(costs_s):.1f} times real time, slowest update "
            f"{1000 * max(costs_s):.0f} ms of CPU, rate shown {np.isfinite(np.concatenate(rates)).mean():.0%}"
        )


def measure_memory(signals: np.ndarray, seconds: int) -> None:
    """The process's peak, while these signals repeat."""
    stream, early = Stream(_FS, len(signals)), 0
    for second in range(1, seconds + 1):
        start = (second - 1) * _FS % signals.shape[1]
        stream.push(signals[:, start : start + _FS])
        if second % _EARLY_S == 0 or second == seconds:
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
                1 if sys.platform == "darwin" else 1024
            )
            early = early or peak
            say(f"{second / 60:.0f} min: {peak / 1e6:.0f} MB, {peak / early:.3f} times that after 20 min")


if __name__ == "__main__":
    sys.exit(run(sys.argv[1:]))
