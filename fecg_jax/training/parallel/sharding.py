"""Data parallelism: every device holds the whole state, and its own rows of each batch."""

import abc
import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from ml_collections import ConfigDict

from fecg_jax import models
from fecg_jax.errors import InputError
from fecg_jax.models.batch_norm import BATCH_AXIS
from fecg_jax.training.data import Batch
from fecg_jax.training.objectives import OBJECTIVES

# With both, a step compiles several times as fast on a CPU, and runs slower.
_QUICK_OPTIONS = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}


class Parallelism(abc.ABC):
    """One way to run a function of (state, batch, *scalars) on many devices.

    Attributes:
        devices: The devices of all processes, in the order of their rows.
        rows: The rows of each batch that this process makes.
    """

    def __init__(self, config: ConfigDict) -> None:
        batch_size, device_count = config.batch_size, config.devices
        self._options = compiler_options(config)
        found = sorted(jax.devices(), key=lambda device: device.process_index)
        if device_count > len(found) or (jax.process_count() > 1 and device_count not in (0, len(found))):
            raise InputError(
                f"devices is {device_count}, but {jax.process_count()} process(es) have {len(found)}. "
                "Set it to 0 to use them all."
            )
        self.devices = found[: device_count or None]
        each, rest = divmod(batch_size, len(self.devices))
        if rest:
            raise InputError(
                f"A batch of {batch_size} does not divide among {len(self.devices)} devices. "
                f"Set batch_size to a multiple of {len(self.devices)}, or use fewer devices."
            )
        self._own = [device for device in self.devices if device.process_index == jax.process_index()]
        self.rows = [row for row in range(batch_size) if self.devices[row // each] in self._own]

    @abc.abstractmethod
    def replicate(self, state: Any) -> Any:
        """Copies arrays that every process holds to the devices."""

    @abc.abstractmethod
    def divide(self, batch: Batch) -> Batch:
        """Deals this process's rows to its devices."""

    @abc.abstractmethod
    def compile(self, function: Callable[..., Any], scalars: int = 0, donate: bool = False) -> Any:
        """The function, with a result that is the same on every device. `donate` gives up the state."""


class OnMesh(Parallelism):
    """`jit` over a mesh.

    The compiler cannot divide an FFT among devices, and would gather the whole batch for each one. So with
    this package's networks the function runs under `shard_map`, where it sees one device's rows as under
    `pmap`. A user's network or objective may not use `batch_axis`, so there it sees the whole batch.
    """

    def __init__(self, config: ConfigDict) -> None:
        super().__init__(config)
        parts = type(models.build(config.model.to_dict())), OBJECTIVES[config.objective]
        are_ours = all(getattr(part, "__module__", "").startswith("fecg_jax.") for part in parts)
        self._maps_shards = are_ours and len(self.devices) > 1

    def replicate(self, state: Any) -> Any:
        """Puts a copy of the tree on every device."""
        return jax.make_array_from_process_local_data(_sharding(self.devices), state)

    def divide(self, batch: Batch) -> Batch:
        """Gives each device its rows of a batch."""
        return jax.make_array_from_process_local_data(_sharding(self.devices, BATCH_AXIS), batch)

    def compile(self, function: Callable[..., Any], scalars: int = 0, donate: bool = False) -> Any:
        """Compiles a step to run on all the devices."""
        whole = _sharding(self.devices)
        shardings = (whole, _sharding(self.devices, BATCH_AXIS), *[whole] * scalars)
        if self._maps_shards:
            specs = tuple(sharding.spec for sharding in shardings)
            function = jax.shard_map(
                function, mesh=whole.mesh, in_specs=specs, out_specs=whole.spec, check_vma=False
            )
        return jax.jit(
            function,
            in_shardings=shardings,
            out_shardings=whole,
            compiler_options=self._options,
            donate_argnums=(0,) if donate else (),
        )


class WithPmap(Parallelism):
    """`pmap`: the function sees one device's rows, and averages over `BATCH_AXIS` itself."""

    def replicate(self, state: Any) -> Any:
        """Puts a copy of the tree on every device."""
        return jax.device_put(state, _sharding(self._own))

    def divide(self, batch: Batch) -> Batch:
        """Gives each device its rows of a batch."""
        return jax.tree.map(lambda part: part.reshape(len(self._own), -1, *part.shape[1:]), batch)

    def compile(self, function: Callable[..., Any], scalars: int = 0, donate: bool = False) -> Any:
        """Compiles a step to run on all the devices."""
        return jax.pmap(
            function,
            BATCH_AXIS,
            in_axes=(None, 0, *[None] * scalars),
            out_axes=None,
            devices=self.devices,
            donate_argnums=(0,) if donate else (),
        )


PARALLELISMS: dict[str, type[Parallelism]] = {"mesh": OnMesh, "pmap": WithPmap}


def compiler_options(config: ConfigDict) -> dict[str, Any] | None:
    """Returns XLA's options for a quick compilation, if the config asks for one and XLA has them."""
    return _QUICK_OPTIONS if config.quick_compile and _has_quick_options() else None


@functools.cache
def _has_quick_options() -> bool:
    """XLA's options come and go between its releases."""
    try:
        jax.jit(lambda x: x + 1, compiler_options=_QUICK_OPTIONS)(0)
    except jax.errors.JaxRuntimeError:
        return False
    return True


def _sharding(devices: Sequence[Any], *axes: str) -> NamedSharding:
    return NamedSharding(Mesh(np.array(devices), (BATCH_AXIS,)), PartitionSpec(*axes))
