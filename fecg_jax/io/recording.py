"""A recording in memory, and the interface it shares with recordings that stay on disk."""

import dataclasses
from typing import Protocol, runtime_checkable

import numpy as np
from jaxtyping import Float


@runtime_checkable
class Source(Protocol):
    """Leads that can be read a stretch at a time. The fields mean what they mean in `Recording`."""

    @property
    def fs(self) -> float: ...
    @property
    def lead_names(self) -> tuple[str, ...]: ...
    @property
    def unit(self) -> str: ...
    @property
    def warnings(self) -> tuple[str, ...]: ...
    @property
    def n_samples(self) -> int: ...

    def read(self, start: int, stop: int) -> Float[np.ndarray, "leads samples"]:
        """The samples from `start` up to `stop`, which lie within 0..n_samples."""
        ...


@dataclasses.dataclass(frozen=True, eq=False)
class Recording:
    """Leads sampled together.

    Attributes:
        signals: One row for each lead; NaN where a sample is missing.
        fs: The sampling rate in Hz.
        lead_names: One name for each row.
        unit: "µV" where the file names a unit of voltage, otherwise "".
        warnings: What the reader noticed, in plain words.
    """

    signals: Float[np.ndarray, "leads samples"]
    fs: float
    lead_names: tuple[str, ...]
    unit: str = ""
    warnings: tuple[str, ...] = ()

    @property
    def n_samples(self) -> int:
        return self.signals.shape[1]

    def read(self, start: int, stop: int) -> Float[np.ndarray, "leads samples"]:
        return self.signals[:, start:stop]
