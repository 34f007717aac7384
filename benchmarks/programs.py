"""The network's inference and training step, compiled once for all the rows that run them."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from benchmarks.bench import Bench
from benchmarks.timing import Call, timed
from fecg_jax import models
from fecg_jax.training.optimizers import make_optimizer
from fecg_jax.training.parallel import sharding
from fecg_jax.training.steps import State, make_steps


@dataclasses.dataclass(frozen=True)
class Program:
    """A compiled function of the bench's batch.

    Attributes:
        start: Makes a call that begins at the model's weights, and waits for its results.
    """

    compiled: jax.stages.Compiled
    compile_s: float
    start: Callable[[], Call]


@functools.lru_cache(maxsize=1)
def inference(bench: Bench, model: models.TrainedModel) -> Program:
    """Its call returns the three outputs."""
    arguments = jax.device_put((model.variables, bench.batch.views))
    jitted = jax.jit(model.network.apply, compiler_options=sharding.compiler_options(bench.config))
    compile_s, apply = _compile(jitted, *arguments)
    return Program(apply, compile_s, lambda: lambda: jax.block_until_ready(apply(*arguments)))


@functools.lru_cache(maxsize=1)
def training(bench: Bench) -> Program:
    """Its call takes one more step, and returns the step's metrics."""
    config, variables = bench.config, bench.cunet.variables
    mesh = sharding.OnMesh(config)
    optimizer = jax.jit(make_optimizer(config.optimizer).init)(variables["params"])
    first = State(variables, jax.device_get(optimizer))
    others = mesh.divide(bench.batch), np.int32(0), np.int32(0), np.float32(1)
    jitted = mesh.compile(make_steps(config).update, scalars=3, donate=True)
    compile_s, update = _compile(jitted, mesh.replicate(first), *others)

    def start() -> Call:
        state = mesh.replicate(jax.tree.map(np.copy, first))

        def step() -> dict[str, float]:
            nonlocal state
            state, metrics = jax.block_until_ready(update(state, *others))
            return {name: float(value) for name, value in metrics.items()}

        return step

    return Program(update, compile_s, start)


def _compile(jitted: Any, *arguments: Any) -> tuple[float, jax.stages.Compiled]:
    return timed(lambda: jitted.lower(*arguments).compile())
