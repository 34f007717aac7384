"""The rows that time CUNet alone: its inference and its training step."""

import importlib
import importlib.util
import itertools
import logging
import time
from collections.abc import Iterator

from benchmarks import agreement, programs
from benchmarks.bench import Bench
from benchmarks.figures import Figure
from benchmarks.timing import Call, MeasurementError, race
from fecg_jax.training import data

_logger = logging.getLogger(__name__)

_JAX, _EAGER, _COMPILED = "JAX", "PyTorch eager", "PyTorch compiled"
_REPEATS = 5


def inference(bench: Bench) -> Iterator[Figure]:
    model, views = bench.cunet, bench.batch.views
    program = programs.inference(bench, model)
    peers, differences = _checked_peers(bench, "inference", program.start())
    seconds = race({_JAX: program.start(), **peers}, bench.sizes.rounds, _REPEATS)
    yield _speedup("inference", f"Inference on {len(views)} windows", seconds)
    yield from differences
    yield Figure("inference_compile", "Compiling inference", program.compile_s, "s")


def training(bench: Bench) -> Iterator[Figure]:
    program = programs.training(bench)
    ours = program.start()
    peers, differences = _checked_peers(bench, "training", ours)
    seconds = race({_JAX: ours, **peers}, bench.sizes.rounds, _REPEATS)
    yield _speedup("training", f"Training step on {bench.config.batch_size} windows", seconds)
    yield from differences

    batch_s = _simulator_seconds(bench)
    yield Figure(
        "simulator",
        "The simulator's time for a batch, of a training step's",
        100 * batch_s / seconds[_JAX],
        "%",
        {"batch [ms]": 1e3 * batch_s},
    )
    yield Figure("training_compile", "Compiling the training step", program.compile_s, "s")


def _checked_peers(bench: Bench, task: str, ours: Call) -> tuple[dict[str, Call], list[Figure]]:
    """PyTorch's calls for a task, warmed up; and how far their results are from ours."""
    expected = agreement.results(task, ours)
    if importlib.util.find_spec("torch") is None:
        _logger.warning("PyTorch is missing. For the comparison with it, install the extra `benchmark`.")
        return {}, []
    steps = importlib.import_module("benchmarks.peer.steps")
    calls, largest = {}, 0.0
    for name in (_EAGER,) if bench.quick else (_EAGER, _COMPILED):
        call = getattr(steps, task)(
            bench.config, bench.cunet.variables["params"], bench.batch, name == _COMPILED
        )
        try:
            largest = max(largest, agreement.difference(task, expected, agreement.results(task, call)))
        except steps.CompileError as error:  # It needs a C++ compiler.
            _logger.warning("torch.compile failed, so only eager PyTorch is timed: %s", error)
        else:
            calls[name] = call
    if largest > agreement.TOLERANCES[task]:
        raise MeasurementError(
            f"PyTorch's {task} differs from ours by {largest:.2g}, so their times cannot be compared. "
            "Bring benchmarks/peer/ into line with the network, the loss and the optimiser."
        )
    return calls, [Figure(f"{task}_difference", f"PyTorch's relative difference in {task}", largest, "")]


def _speedup(key: str, what: str, seconds: dict[str, float]) -> Figure:
    peers = {name: seconds[name] for name in (_EAGER, _COMPILED) if name in seconds}
    parts = {f"{name} [ms]": 1e3 * seconds[name] for name in (_JAX, *peers)}
    ratio = min(peers.values()) / seconds[_JAX] if peers else None
    return Figure(key, f"{what}, times as fast as PyTorch", ratio, "×", parts)


def _simulator_seconds(bench: Bench) -> float:
    """The processor time for a batch, once the pools of recordings are full."""
    config = bench.config
    batches = map(data.training_batches(config, range(config.batch_size)), itertools.count())
    for _ in range(2 * config.data.reuse):
        next(batches)
    start = time.thread_time()
    for _ in range(config.data.reuse):
        next(batches)
    return (time.thread_time() - start) / config.data.reuse
