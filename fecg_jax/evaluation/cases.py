"""The unit of evaluation."""

import dataclasses
import zlib
from collections.abc import Callable

import numpy as np

from fecg_jax.datasets import Record
from fecg_jax.datasets.entries import Entry
from fecg_jax.io import Recording

CASE_S = 60.0  # The length of a made case: enough beats to score, and quick enough to run often.


@dataclasses.dataclass(frozen=True, eq=False)
class Case:
    """One recording to score. It is loaded on demand, so a set may be larger than memory.

    Attributes:
        name: Unique within its set and condition.
        sources: The ids of the records that it is made from.
        load: Gives the recording and its truth, the same on every call.
        condition: Cases are averaged within a condition, such as a perturbation or a kind of noise.
        noise_level: In a noise series, the in-band RMS of the noise over the fetal peak.
        perturb: A change to the recording that should leave the beats as they were.
        entry: Where it comes from, if that is a study and not the public databases.
    """

    name: str
    sources: tuple[str, ...]
    load: Callable[[], Record]
    condition: str = ""
    noise_level: float | None = None
    perturb: Callable[[Recording], Recording] | None = None
    entry: Entry | None = None

    @property
    def identities(self) -> tuple[str, ...]:
        """What is compared with a model's `fitted_on`."""
        return self.entry.identities if self.entry else self.sources

    @property
    def setting(self) -> str:
        """The condition and the noise level in words; empty if it has neither."""
        return self.condition if self.noise_level is None else f"{self.condition} {self.noise_level:g}"

    @property
    def label(self) -> str:
        """The name and the setting, which together are unique within a set."""
        return f"{self.name} {self.setting}".strip()


def seeded(*names: str) -> np.random.Generator:
    """A generator that depends on the names alone, so a case is the same whichever others are run."""
    return np.random.default_rng([zlib.crc32(name.encode()) for name in names])
