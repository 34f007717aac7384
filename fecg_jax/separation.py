"""What every method, learned or classical, makes of a stretch of cleaned leads."""

import dataclasses
import enum

import numpy as np
from jaxtyping import Bool, Float, Shaped

MIN_QUALITY = 0.5  # a beat below this is withheld


class Gap(enum.StrEnum):
    """Why no fetal rate is shown."""

    NO_SIGNAL = "no signal"
    FAINT = "too faint"
    IN_STEP = "in step with the mother"
    ARTEFACT = "artefact"
    TWINS = "twins"
    MAYBE_MATERNAL = "may be the mother"


@dataclasses.dataclass(frozen=True, eq=False)
class Separation:
    """Times are seconds from the start of the stretch, in rising order.

    Attributes:
        waveform: The fetal ECG of each lead, in the scale of the leads.
        beats_s: Where the method sees or suspects a fetal beat.
        quality: Its trust in each, in 0..1. A beat under `MIN_QUALITY` becomes a gap.
        maternal_beats_s: The mother's beats.
        interval_quality: Its trust that the next of these beats is the heart's next. Without it, an
            interval is as good as its worse beat, and a pause is doubted.
        proven: Whether each beat's own signal proves it, without help from the rhythm.
        doubts: For each beat, the `Gap` to name if the time from it to the next has no rate.
    """

    waveform: Float[np.ndarray, "leads samples"]
    beats_s: Float[np.ndarray, " beats"]
    quality: Float[np.ndarray, " beats"]
    maternal_beats_s: Float[np.ndarray, " maternal_beats"]
    interval_quality: Float[np.ndarray, " beats"] | None = None
    proven: Bool[np.ndarray, " beats"] | None = None
    doubts: Shaped[np.ndarray, " beats"] | None = None
