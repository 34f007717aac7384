"""The row that tells where the time of inference and of the training step goes, from XLA's own trace."""

import collections
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import jax

from benchmarks import parts, programs
from benchmarks.bench import Bench
from benchmarks.figures import Figure
from benchmarks.timing import MeasurementError, timed

_CALLS = 4  # for each of the bench's rounds
_REST = "the rest"


class Span(NamedTuple):
    name: str
    start_s: float
    stop_s: float


def profile(bench: Bench) -> Iterator[Figure]:
    calls = _CALLS * bench.sizes.rounds
    for key, what, program in (
        ("inference", "Inference", programs.inference(bench, bench.gated)),
        ("training", "The training step", programs.training(bench)),
    ):
        total_s, spans = _trace(program, calls)
        part_of = parts.by_operation(program.compiled.as_text() or "")
        seconds = share_out(span._replace(name=part_of[span.name]) for span in spans if span.name in part_of)
        if parts.UNET not in seconds:
            raise MeasurementError("This release of JAX traces or names the CPU's operations in another way.")
        seconds[_REST] = total_s - sum(seconds.values())
        shares = {f"{p} [%]": 100 * seconds[p] / total_s for p in (*parts.PARTS, _REST) if p in seconds}
        yield Figure(f"{key}_profile", f"{what} under the profiler", 1e3 * total_s / calls, "ms", shares)


def share_out(spans: Iterable[Span]) -> dict[str, float]:
    """The seconds of each name. Names whose spans overlap share that time equally."""
    edges = sorted(edge for name, start, stop in spans for edge in ((start, 1, name), (stop, -1, name)))
    seconds: dict[str, float] = collections.defaultdict(float)
    running: collections.Counter[str] = collections.Counter()
    before = 0.0
    for now, change, name in edges:
        for other in (active := +running):
            seconds[other] += (now - before) / len(active)
        running[name] += change
        before = now
    return dict(seconds)


def _trace(program: programs.Program, calls: int) -> tuple[float, list[Span]]:
    """The seconds of all the calls, and when each operation ran."""
    call, options = program.start(), jax.profiler.ProfileOptions()
    options.python_tracer_level = 0
    call()
    with tempfile.TemporaryDirectory() as folder:
        with jax.profiler.trace(folder, profiler_options=options):
            total_s = sum(timed(call)[0] for _ in range(calls))
        trace = jax.profiler.ProfileData.from_file(str(next(Path(folder).rglob("*.xplane.pb"))))
    events = [(e, dict(e.stats)) for plane in trace.planes for line in plane.lines for e in line.events]
    # An operation that hands its work to other threads ends in a second event, which bears its number.
    ends_ns = {stats["_c"]: event.end_ns for event, stats in events if event.name.startswith("end: ")}
    return total_s, [
        Span(event.name, event.start_ns / 1e9, ends_ns.get(stats.get("_p"), event.end_ns) / 1e9)
        for event, stats in events
        if "hlo_op" in stats
    ]
