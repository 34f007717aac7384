"""The rows that time `fecg extract` as a whole process, from Python's start to the written report."""

import functools
from collections.abc import Iterator

from benchmarks.bench import Bench
from benchmarks.figures import Figure
from benchmarks.timing import Cost, race

_IMPORTS = "import jax, flax.linen, scipy.signal"
_MAX_ROUNDS = 3  # each lasts seconds


def command(bench: Bench) -> Iterator[Figure]:
    yield Figure("first_run", "`fecg extract`, first run, with an empty cache", bench.first_run.seconds, "s")
    calls = {
        "command [s]": functools.partial(bench.extract, bench.recording),
        "imports [s]": functools.partial(bench.python, "-c", _IMPORTS),
    }
    parts = race(calls, min(bench.sizes.rounds, _MAX_ROUNDS))
    what = f'`fecg extract`, a later run, over `python -c "{_IMPORTS}"`'
    yield Figure("second_run", what, parts["command [s]"] / parts["imports [s]"], "×", parts)


def length(bench: Bench) -> Iterator[Figure]:
    short_min, long_min = bench.sizes.short_min, bench.sizes.long_min
    short, long = _tiled_cost(bench, short_min), _tiled_cost(bench, long_min)
    for key, what, unit, (less, more) in (
        ("length_time", "Time", "s", (short.seconds, long.seconds)),
        ("length_memory", "Peak memory", "MB", (short.peak_mb, long.peak_mb)),
    ):
        yield Figure(
            key,
            f"{what} for {long_min:g} minutes of four leads, over that for {short_min:g}",
            more / less,
            "×",
            {f"long [{unit}]": more, f"short [{unit}]": less},
        )


def day(bench: Bench) -> Iterator[Figure]:
    cost = _tiled_cost(bench, bench.sizes.day_min)
    what = f"Peak memory for {bench.sizes.day_min / 60:g} hours of four leads"
    yield Figure("day_memory", what, cost.peak_mb, "MB", {"in [s]": cost.seconds})


def _tiled_cost(bench: Bench, minutes: float) -> Cost:
    _ = bench.first_run  # or compiling would add to the short recording's time and memory
    return bench.extract(bench.tiled(minutes))
