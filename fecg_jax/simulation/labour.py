"""Contractions: their electrical activity in the leads, and the decelerations that come with them."""

import dataclasses

import numpy as np
from jaxtyping import Float

from fecg_jax.simulation import noise

# The ranges of: the time from onset to nadir in s, that from the contraction's peak to the nadir in s, the
# time spent at the nadir in s, and the depth as a share of the baseline.
DECELERATIONS: dict[str, tuple[tuple[float, float], ...]] = {
    "early": ((36, 48), (-5, 5), (0, 0), (0.15, 0.24)),
    "late": ((36, 48), (25, 40), (0, 0), (0.15, 0.28)),
    "variable": ((8, 20), (-15, 15), (10, 25), (0.25, 0.5)),
    "prolonged": ((20, 45), (0, 20), (180, 360), (0.22, 0.5)),
}

_LENGTHS_S = (60, 95)
_PROLONGED_EVERY_S = 1200  # leaves ten minutes of baseline between two

Spans = Float[np.ndarray, "events 2"]


@dataclasses.dataclass(frozen=True, eq=False)
class Labour:
    """Contractions and their decelerations. Times are seconds.

    Attributes:
        contractions: The start and end of each. It peaks halfway.
        decelerations: For each: its onset, the start and the end of its nadir, and its recovery.
        depths: Those of the decelerations, as shares of the baseline.
    """

    contractions: Spans
    decelerations: Float[np.ndarray, "decelerations 4"]
    depths: Float[np.ndarray, " decelerations"]

    def rate_change(self, times_s: np.ndarray) -> np.ndarray:
        """The fetal rate's departure from its baseline, as a share of it."""
        change = np.zeros(len(times_s))
        for corners_s, depth in zip(self.decelerations, self.depths, strict=True):
            inside = slice(*np.searchsorted(times_s, corners_s[[0, 3]]))
            change[inside] = np.minimum(change[inside], -depth * _hump(times_s[inside], corners_s))
        return change


NO_LABOUR = Labour(np.zeros((0, 2)), np.zeros((0, 4)), np.zeros(0))


def draw_labour(rng: np.random.Generator, seconds: float, per_10_min: float, deceleration: str) -> Labour:
    """Draws contractions that peak within the recording, and decelerations of one type, or none for ""."""
    period_s = 600 / per_10_min
    count = int(seconds / period_s) + 1
    peaks_s = (np.arange(count) + 0.5 + rng.uniform(-0.08, 0.08, count)) * period_s
    peaks_s = peaks_s[peaks_s < seconds]
    lengths_s = np.minimum(rng.uniform(*_LENGTHS_S, len(peaks_s)), 0.7 * period_s)
    contractions = peaks_s[:, None] + lengths_s[:, None] * [-0.5, 0.5]
    if not deceleration:
        return dataclasses.replace(NO_LABOUR, contractions=contractions)
    if deceleration == "prolonged":
        peaks_s = peaks_s[peaks_s > min(300, seconds / 4)][:: int(np.ceil(_PROLONGED_EVERY_S / period_s))]
    fall_s, lag_s, stay_s, depths = (rng.uniform(*span, len(peaks_s)) for span in DECELERATIONS[deceleration])
    nadir_s = peaks_s + lag_s - (deceleration == "variable") * stay_s / 2
    corners_s = np.column_stack([nadir_s - fall_s, nadir_s, nadir_s + stay_s, nadir_s + stay_s + fall_s])
    return Labour(contractions, corners_s, depths)


def render_hysterogram(
    rng: np.random.Generator, labour: Labour, shape: tuple[int, int], fs: float
) -> np.ndarray:
    """Bursts of slow waves in each lead, with an RMS of about 1 at the peak of a contraction."""
    times_s, envelope = np.arange(shape[1]) / fs, np.zeros(shape[1])
    for start_s, end_s in labour.contractions:
        inside = slice(*np.searchsorted(times_s, [start_s, end_s]))
        middle_s = (start_s + end_s) / 2
        envelope[inside] = rng.uniform(0.75, 1.25) * _hump(
            times_s[inside], [start_s, middle_s, middle_s, end_s]
        )
    return noise.uterine(rng, shape, fs) * envelope * np.exp(0.25 * rng.standard_normal((shape[0], 1)))


def _hump(times_s: np.ndarray, corners_s: "np.ndarray | list[float]") -> np.ndarray:
    """Rises from 0 to 1 as a cosine between the first two corners, and falls between the last two."""
    return np.sin(np.pi / 2 * np.interp(times_s, corners_s, [0, 1, 1, 0])) ** 2
