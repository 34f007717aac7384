"""Data parallelism: every device holds the whole state, and its own rows of each batch."""

import abc
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from fecg_jax.errors import InputError
from fecg_jax.models.batch_norm import BATCH_AXIS
from fecg_jax.training.examples import Examples


class Parallelism(abc.ABC):
    """One way to run a function of (state, batch, *scalars) on many devices.

    Attributes:
        devices: The devices of all processes, in the order of their rows.
        rows: The rows of each batch that this process makes.
    """

    def __init__(self, batch_size: int, device_count: int = 0) -> None:
        """Takes the first `device_count` devices, or all of them for 0."""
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
                f"Set batch_size to a multiple of {len(self.devices)}, such as {(each + 1) * len(self.devices)}."
            )
        own = [device.process_index == jax.process_index() for device in self.devices]
        self.rows = [row for row in range(batch_size) if own[row // each]]

    @abc.abstractmethod
    def replicate(self, state: Any) -> Any:
        """Copies arrays that every process holds to the devices."""

    @abc.abstractmethod
    def divide(self, batch: Examples) -> Examples:
        """Deals this process's rows to its devices."""

    @abc.abstractmethod
    def compile(self, function: Callable[..., Any], scalars: int = 0, donate: bool = False) -> Any:
        """The function, with a result that is the same on every device. `donate` gives up the state."""


class OnMesh(Parallelism):
    """`jit` over a mesh: the function sees the whole batch, and the compiler divides the work."""

    def replicate(self, state: Any) -> Any:
        return jax.make_array_from_process_local_data(self._sharding(), state)

    def divide(self, batch: Examples) -> Examples:
        return jax.make_array_from_process_local_data(self._sharding(BATCH_AXIS), batch)

    def compile(self, function: Callable[..., Any], scalars: int = 0, donate: bool = False) -> Any:
        whole = self._sharding()
        return jax.jit(
            function,
            in_shardings=(whole, self._sharding(BATCH_AXIS), *[whole] * scalars),
            out_shardings=whole,
            donate_argnums=(0,) if donate else (),
        )

    def _sharding(self, *axes: str) -> NamedSharding:
        return NamedSharding(Mesh(np.array(self.devices), (BATCH_AXIS,)), PartitionSpec(*axes))


class WithPmap(Parallelism):
    """`pmap`: the function sees one device's rows, and averages over `BATCH_AXIS` itself."""

    def replicate(self, state: Any) -> Any:
        return state

    def divide(self, batch: Examples) -> Examples:
        local = sum(device.process_index == jax.process_index() for device in self.devices)
        return jax.tree.map(lambda part: part.reshape(local, -1, *part.shape[1:]), batch)

    def compile(self, function: Callable[..., Any], scalars: int = 0, donate: bool = False) -> Any:
        return jax.pmap(
            function,
            BATCH_AXIS,
            in_axes=(None, 0, *[None] * scalars),
            out_axes=None,
            devices=self.devices,
            donate_argnums=(0,) if donate else (),
        )


PARALLELISMS: dict[str, type[Parallelism]] = {"mesh": OnMesh, "pmap": WithPmap}
