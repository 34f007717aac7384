"""Random draws that the parts of the simulator share."""

import numpy as np


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """A value whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def smooth_noise(rng: np.random.Generator, times_s: np.ndarray, period_s: float) -> np.ndarray:
    """A random curve with a standard deviation of about 1 and a correlation time of about `period_s`."""
    position = (times_s - times_s.min()) / period_s + rng.random()
    knots = rng.standard_normal(int(position.max()) + 2)
    index = position.astype(int)
    ease = (position - index) ** 2 * (3 - 2 * (position - index))
    return knots[index] * (1 - ease) + knots[index + 1] * ease
