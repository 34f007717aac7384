"""The one shape in which every source hands over its samples."""

import dataclasses
import enum
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from fecg_jax.io.channels.selection import Selection, select
from fecg_jax.io.channels.units import microvolts_per
from fecg_jax.io.contents import Channel, Contents

Samples = Float[np.ndarray, "leads samples"]

STALL_S = 1.5  # longer than any amplifier or radio holds its samples back


class Fault(enum.StrEnum):
    """Why a source has no samples to give."""

    LOST = "lost samples"
    GARBLED = "garbled rows"
    STALLED = "source stalled"
    ENDED = "source ended"


class Chunk(NamedTuple):
    """The next samples, NaN where missing, and the fault that the source has met among them."""

    samples: Samples
    fault: Fault | None = None


@dataclasses.dataclass(frozen=True, eq=False)
class Feed:
    """Leads as they arrive. The first fields mean what they do in `Recording`.

    Attributes:
        chunks: Waits for each.
        wakes_within_s: For a source that must not be abandoned while it waits, the longest that it does.
        problem: Gives what is now wrong with the source as a whole, such as its rate, or "".
        is_replay: Whether it plays a file, whose rates cannot become outdated while they wait.
    """

    fs: float
    lead_names: tuple[str, ...]
    unit: str
    warnings: tuple[str, ...]
    chunks: Iterator[Chunk]
    wakes_within_s: float = 0.0
    problem: Callable[[], str] = str
    is_replay: bool = False


def choose_leads(
    channels: Sequence[Channel], fs: float | None, leads: Sequence[str] | None
) -> tuple[Selection, Float[np.ndarray, "leads 1"]]:
    """The leads and the rate, by the rules for files, and the factors that bring the leads to one unit."""
    selection = select(Contents(tuple(channels), lambda *_: np.zeros((0, 0))), fs, leads)
    return selection, np.array([[microvolts_per(channels[k].unit) or 1.0] for k in selection.indices])
