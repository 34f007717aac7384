"""What every method, learned or classical, makes of a stretch of cleaned leads."""

import dataclasses
import enum

import numpy as np
from jaxtyping import Float

MIN_QUALITY = 0.5  # a beat below this is withheld
FAINT_QUALITY = 0.7  # below this a beat leans on its neighbours: its own signal would not prove it


class Gap(enum.StrEnum):
    """Why no fetal rate is shown."""

    NO_SIGNAL = "no signal"
    FAINT = "too faint"
    IN_STEP = "in step with the mother"
    ARTEFACT = "artefact"
    TWINS = "twins"


@dataclasses.dataclass(frozen=True, eq=False)
class Separation:
    """Times are seconds from the start of the stretch, in rising order.

    Attributes:
        waveform: The fetal ECG of each lead, in the scale of the leads.
        beats_s: Where the method sees or suspects a fetal beat.
        quality: Its trust in each, in 0..1. A beat under `MIN_QUALITY` becomes a gap.
        maternal_beats_s: The mother's beats.
    """

    waveform: Float[np.ndarray, "leads samples"]
    beats_s: Float[np.ndarray, " beats"]
    quality: Float[np.ndarray, " beats"]
    maternal_beats_s: Float[np.ndarray, " maternal_beats"]
