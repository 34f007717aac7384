"""When a heart beats."""

import dataclasses
from collections.abc import Callable

import numpy as np
from jaxtyping import Bool, Float

from fecg_jax.simulation.chance import smooth_noise

_GRID_S = 0.25  # the rate is drawn on this grid
_MARGIN_S = 2.0  # beats outside the recording still reach into it
_LIMITS_BPM = (35.0, 260.0)


@dataclasses.dataclass(frozen=True)
class Rhythm:
    """How a heart beats.

    Attributes:
        rate_bpm: The baseline rate.
        variability: The deviation of the rate's slow changes, as a share of the baseline.
        jitter: The deviation from one interval to the next, as a share; 0.2 is atrial fibrillation.
        accelerations_per_min: Rises of 10-25% that last 10-40 s.
        decelerations_per_min: Falls of 15-55% that last 10-60 s.
        ectopic_share: The share of beats that come early.
        dropped_share: The share of beats that are not conducted: a P wave with no QRS.
        pattern: "bigeminy", "trigeminy", "blocked-early" (beats), "block" (2:1), "tachycardia", or
            "in-step-2:1", "in-step-3:2" or "in-step-1:1" with the mother; "" for none.
        episode_s: The pattern comes and goes for this long; 0 for throughout.
    """

    rate_bpm: float
    variability: float = 0.03
    jitter: float = 0.006
    accelerations_per_min: float = 0.0
    decelerations_per_min: float = 0.0
    ectopic_share: float = 0.0
    dropped_share: float = 0.0
    pattern: str = ""
    episode_s: float = 0.0


@dataclasses.dataclass(frozen=True, eq=False)
class Beats:
    """Each cycle of a heart, from a little before a recording to a little after it."""

    times_s: Float[np.ndarray, " beats"]
    ectopic: Bool[np.ndarray, " beats"]
    dropped: Bool[np.ndarray, " beats"]

    def conducted(self, seconds: float) -> Float[np.ndarray, " conducted"]:
        """The times of the QRS complexes within the recording."""
        return self.times_s[~self.dropped & (self.times_s >= 0) & (self.times_s < seconds)]


def draw_beats(
    rng: np.random.Generator,
    rhythm: Rhythm,
    seconds: float,
    change: Callable[[np.ndarray], np.ndarray] = np.zeros_like,
) -> Beats:
    """Integrates a drawn rate into beats, and then disturbs single ones.

    `change` gives a further departure from the baseline at any times, as a share of it.
    """
    grid = np.arange(-_MARGIN_S, seconds + _MARGIN_S, _GRID_S)
    cycles = np.cumsum(_draw_rate_bpm(rng, rhythm, grid, change(grid))) * _GRID_S / 60
    times = np.interp(np.arange(cycles[0] + rng.random(), cycles[-1]), cycles, grid)
    intervals = np.diff(times, prepend=2 * times[0] - times[1])
    intervals *= np.exp(np.clip(rhythm.jitter * rng.standard_normal(len(times)), -0.4, 0.6))

    ectopic = _choose(rng, rhythm.ectopic_share, len(times))
    coupling = np.clip(rng.uniform(0.55, 0.8) + 0.04 * rng.standard_normal(len(times)), 0.5, 0.85)
    early = np.maximum(intervals - np.maximum(coupling * intervals, 0.21), 0) * ectopic
    # The pause after an early beat makes up for all of the lost time, or for a part of it.
    intervals += np.roll(early, 1) * min(1.0, rng.uniform(0, 2)) - early
    dropped = _choose(rng, rhythm.dropped_share, len(times)) & ~ectopic
    times = times[0] - intervals[0] + np.cumsum(intervals)
    return Beats(times, ectopic, dropped)


def _draw_rate_bpm(
    rng: np.random.Generator, rhythm: Rhythm, grid: np.ndarray, given: np.ndarray
) -> np.ndarray:
    change = given + rhythm.variability * (
        0.8 * smooth_noise(rng, grid, 9) + 0.6 * smooth_noise(rng, grid, 2)
    )
    for per_min, heights, lengths_s in (
        (rhythm.accelerations_per_min, (0.1, 0.25), (10, 40)),
        (rhythm.decelerations_per_min, (-0.55, -0.15), (10, 60)),
    ):
        episodes = np.zeros_like(grid)
        for _ in range(rng.poisson(per_min * (grid[-1] - grid[0]) / 60)):
            distance = np.abs(grid - rng.uniform(grid[0], grid[-1])) / (rng.uniform(*lengths_s) / 3)
            episode = rng.uniform(*heights) * np.exp(-(np.minimum(distance, 4) ** rng.uniform(2, 5)))
            episodes = np.where(abs(episode) > abs(episodes), episode, episodes)
        change += episodes
    return np.clip(rhythm.rate_bpm * (1 + change), *_LIMITS_BPM)


def _choose(rng: np.random.Generator, share: float, count: int) -> np.ndarray:
    """Marks beats at random or, as in bigeminy and Wenckebach block, in a fixed pattern."""
    if share >= 0.15 and rng.random() < 0.4:
        period = round(1 / share)
        return np.arange(count) % period == rng.integers(period)
    return rng.random(count) < share
