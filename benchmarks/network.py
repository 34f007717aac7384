"""The rows that time CUNet alone: its inference and its training step."""

import importlib
import importlib.util
import itertools
import logging
import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import flax.linen as nn
import jax
import numpy as np

from benchmarks.bench import Bench
from benchmarks.figures import Figure
from benchmarks.timing import Call, MeasurementError, race, timed
from fecg_jax import nn as cnn
from fecg_jax.training import data, sharding
from fecg_jax.training.examples import Examples
from fecg_jax.training.optimizers import make_optimizer
from fecg_jax.training.steps import State, make_steps

_logger = logging.getLogger(__name__)

_JAX, _EAGER, _COMPILED = "JAX", "PyTorch eager", "PyTorch compiled"
_REPEATS = 5
_CHECKED_STEPS = 3  # the later losses depend on the earlier updates, and so check the optimiser
# Of the largest value. In training, each update carries the rounding of the one before.
_TOLERANCES = {"inference": 1e-3, "training": 1e-2}


def inference(bench: Bench) -> Iterator[Figure]:
    network, batch = bench.model.network, _batch(bench)
    arguments = jax.device_put((bench.model.variables, batch.views))
    jitted = jax.jit(network.apply, compiler_options=sharding.compiler_options(bench.config))
    compile_s, apply = timed(lambda: jitted.lower(*arguments).compile())

    def ours() -> Any:
        return jax.block_until_ready(apply(*arguments))

    peers, agreement = _checked_peers(bench, "inference", batch, ours, lambda call: call())
    products = _matrix_products(bench.sizes.matrix)
    seconds = race({_JAX: ours, **peers, **products}, bench.sizes.rounds, _REPEATS)
    yield _speedup("inference", f"Inference on {len(batch.views)} windows", seconds, at_least=2)
    yield from agreement

    rate = convolution_flops(network, *arguments) / seconds[_JAX] / 1e9
    peak = 2 * bench.sizes.matrix**3 / min(seconds[name] for name in products) / 1e9
    yield Figure(
        "arithmetic",
        "The convolutions' arithmetic rate in inference, of a float32 matrix product's",
        100 * rate / peak,
        "%",
        {"CUNet [GFLOP/s]": rate, "product [GFLOP/s]": peak},
        at_least=60,
    )
    yield Figure("inference_compile", "Compiling inference", compile_s, "s")


def training(bench: Bench) -> Iterator[Figure]:
    config, batch = bench.config, _batch(bench)
    mesh, variables = sharding.OnMesh(config), bench.model.variables
    optimizer = jax.jit(make_optimizer(config.optimizer).init)(variables["params"])
    state = mesh.replicate(State(variables, jax.device_get(optimizer)))
    others = mesh.divide(batch), np.int32(0), np.int32(0), np.float32(1)
    jitted = mesh.compile(make_steps(config).update, scalars=3, donate=True)
    compile_s, update = timed(lambda: jitted.lower(state, *others).compile())

    def ours() -> tuple[float, float]:
        nonlocal state
        state, metrics = jax.block_until_ready(update(state, *others))
        return float(metrics["loss"]), float(metrics["gradient_norm"])

    def first_steps(step: Call) -> np.ndarray:
        return np.transpose([step() for _ in range(_CHECKED_STEPS)])

    peers, agreement = _checked_peers(bench, "training", batch, ours, first_steps)
    seconds = race({_JAX: ours, **peers}, bench.sizes.rounds, _REPEATS)
    yield _speedup("training", f"Training step on {config.batch_size} windows", seconds, at_least=1.5)
    yield from agreement

    batch_s = _simulator_seconds(bench)
    yield Figure(
        "simulator",
        "The simulator's time for a batch, of a training step's",
        100 * batch_s / seconds[_JAX],
        "%",
        {"batch [ms]": 1e3 * batch_s},
    )
    yield Figure("training_compile", "Compiling the training step", compile_s, "s")


def convolution_flops(network: nn.Module, variables: Any, inputs: Any) -> int:
    """The real operations in the complex convolutions, by their definition: 8 for each product and sum."""
    counts = []

    def count(call: Callable[..., Any], args: Any, kwargs: Any, context: Any) -> Any:
        output = call(*args, **kwargs)
        if isinstance(context.module, cnn.Conv) and context.method_name == "__call__":
            kernel = context.module.variables["params"]["kernel"]
            counts.append(8 * output.size * math.prod(kernel.shape[:-1]))
        return output

    with nn.intercept_methods(count):
        jax.eval_shape(lambda *arguments: network.apply(*arguments), variables, inputs)
    return sum(counts)


def _batch(bench: Bench) -> Examples:
    return data.training_batches(bench.config, range(bench.config.batch_size))(0)


def _checked_peers(
    bench: Bench, task: str, batch: Examples, ours: Call, results: Callable[[Call], Any]
) -> tuple[dict[str, Call], list[Figure]]:
    """PyTorch's calls for a task, warmed up; and how far their `results` are from ours."""
    expected = results(ours)
    if importlib.util.find_spec("torch") is None:
        _logger.warning("PyTorch is missing. For the comparison with it, install the extra `benchmark`.")
        return {}, []
    steps = importlib.import_module("benchmarks.peer.steps")
    calls, largest = {}, 0.0
    for name in (_EAGER,) if bench.quick else (_EAGER, _COMPILED):
        call = getattr(steps, task)(bench.config, bench.model.variables["params"], batch, name == _COMPILED)
        try:
            largest = max(largest, *map(_difference, expected, results(call)))
        except steps.CompileError as error:  # It needs a C++ compiler.
            _logger.warning("torch.compile failed, so only eager PyTorch is timed: %s", error)
        else:
            calls[name] = call
    if largest > _TOLERANCES[task]:
        raise MeasurementError(
            f"PyTorch's {task} differs from ours by {largest:.2g}, so their times cannot be compared. "
            "Bring benchmarks/peer/ into line with the network, the loss and the optimiser."
        )
    return calls, [Figure(f"{task}_difference", f"PyTorch's relative difference in {task}", largest, "")]


def _difference(expected: Any, found: Any) -> float:
    expected, found = np.asarray(expected), np.asarray(found)
    return float(np.nan_to_num(np.abs(found - expected).max() / np.abs(expected).max(), nan=np.inf))


def _speedup(key: str, what: str, seconds: dict[str, float], at_least: float) -> Figure:
    peers = {name: seconds[name] for name in (_EAGER, _COMPILED) if name in seconds}
    parts = {f"{name} [ms]": 1e3 * seconds[name] for name in (_JAX, *peers)}
    ratio = min(peers.values()) / seconds[_JAX] if peers else None
    return Figure(key, f"{what}, times as fast as PyTorch", ratio, "×", parts, at_least)


def _matrix_products(side: int) -> dict[str, Call]:
    matrices = np.random.default_rng(0).standard_normal((2, side, side), np.float32)
    on_device = jax.device_put(list(matrices))
    return {
        "XLA product": lambda: jax.numpy.matmul(*on_device).block_until_ready(),
        "NumPy product": lambda: np.matmul(*matrices),
    }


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
