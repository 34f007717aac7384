"""The uterine activity of a recording: a small value that a result can keep when the input is gone."""

import dataclasses

import numpy as np
from jaxtyping import Float


@dataclasses.dataclass(frozen=True, eq=False)
class UterineActivity:
    """The curve from which contractions are read. `fecg_jax.analysis.uterine_activity` measures it.

    Attributes:
        values: At 4 Hz from t = 0, rounded to three decimals; NaN where the activity is unknown.
        source: "toco" for a recorded channel, "ehg" for the leads' electrohysterogram, or "" for neither.
        channel: The name of the recorded channel, or "".
        unit: The unit of the recorded channel, or "".
        reason: If all values are NaN, a sentence that says why; otherwise "".
    """

    values: Float[np.ndarray, " ticks"]
    source: str
    channel: str = ""
    unit: str = ""
    reason: str = ""


def no_activity(n_ticks: int, reason: str) -> UterineActivity:
    """An activity of this length that is unknown throughout, for this reason."""
    return UterineActivity(np.full(n_ticks, np.nan), "", reason=reason)
