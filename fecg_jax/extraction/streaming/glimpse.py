"""What a follower makes of the last seconds."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from fecg_jax.extraction.sightings import Sightings
from fecg_jax.preparation import FS
from fecg_jax.preparation.cleaning import Leads
from fecg_jax.separation import Separation

HISTORY_S = 32  # of signal that a follower is shown: five windows of the network
STARTING = "starting"  # the reason for a gap while there is too little signal to tell
NO_SIGHTINGS = Sightings.of(Separation(np.zeros((0, 0)), *np.zeros((3, 0))), 0.0)


class Glimpse(NamedTuple):
    """Times count from the stream's first sample. Nothing in it is final.

    Attributes:
        start_s: The time of the first of `leads`.
        leads, present: As in `Cleaned`.
        doubt: Why no fetus is followed, if that is known.
    """

    start_s: int
    leads: Leads
    present: Bool[np.ndarray, "leads samples"]
    fetal: Sightings
    maternal_beats_s: Float[np.ndarray, " beats"]
    doubt: str = ""


def with_signal(
    present: Bool[np.ndarray, "leads samples"], seconds: float = 0.5
) -> Bool[np.ndarray, " leads"]:
    """The leads that have had signal for most of the last seconds."""
    return present[:, -round(seconds * FS) :].sum(axis=1) > 0.5 * seconds * FS


def last_seconds(signals: Leads, fs: float, start_s: int, from_s: int) -> tuple[Leads, int]:
    """The part from a whole second on, if they reach back to it, and when that part starts."""
    from_s = max(start_s, from_s)
    return signals[:, round(from_s * fs) - round(start_s * fs) :], from_s
