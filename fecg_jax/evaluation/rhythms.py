"""The fetal rhythms of the real mixtures.

They share no code with the simulator's, so that a model is not tested on the rhythms it learned from.
"""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float

Rhythm = Callable[[np.random.Generator, float], Float[np.ndarray, " beats"]]

_BASELINE_BPM = 140.0
_NADIR_BPM = 70.0
_DECELERATION = (0.2, 0.45, 0.55, 0.8)  # Onset, nadir's start and end, and recovery, as shares of the record.
_VARIABILITY = 0.02  # The slow swing of the rate,
_VARIABILITY_PERIOD_S = 17.0  # which fits no whole number of times into a minute.
_JITTER = 0.005  # The deviation of single intervals.
_COUPLING = 0.6  # An ectopic beat comes after this share of an interval.
_BEATS_BETWEEN_EVENTS = (6, 12)


def _beats(rng: np.random.Generator, seconds: float, rate_bpm: Callable[[float], float]) -> np.ndarray:
    phase = rng.uniform(0, 2 * np.pi)
    beats, time_s = [], rng.uniform(0.2, 0.5)
    while time_s < seconds:
        beats.append(time_s)
        swing = _VARIABILITY * np.sin(2 * np.pi * time_s / _VARIABILITY_PERIOD_S + phase)
        time_s += 60 / (rate_bpm(time_s) * (1 + swing + _JITTER * rng.standard_normal()))
    return np.array(beats)


def _events(rng: np.random.Generator, n_beats: int) -> np.ndarray:
    """The indices of irregular beats, none of them first or last."""
    indices = np.cumsum(rng.integers(*_BEATS_BETWEEN_EVENTS, size=n_beats, endpoint=True))
    return indices[indices < n_beats - 1]


def steady(rng: np.random.Generator, seconds: float, rate_bpm: float = _BASELINE_BPM) -> np.ndarray:
    """A sinus rhythm with slight variability."""
    return _beats(rng, seconds, lambda _: rate_bpm)


def deceleration(rng: np.random.Generator, seconds: float) -> np.ndarray:
    """A fall from 140 to 70 bpm, and the recovery."""
    rates_bpm = (_BASELINE_BPM, _NADIR_BPM, _NADIR_BPM, _BASELINE_BPM)
    return _beats(rng, seconds, lambda time_s: float(np.interp(time_s / seconds, _DECELERATION, rates_bpm)))


def ectopic(rng: np.random.Generator, seconds: float) -> np.ndarray:
    """Premature beats, each followed by a compensatory pause."""
    beats = steady(rng, seconds)
    early = _events(rng, beats.size)
    beats[early] = beats[early - 1] + _COUPLING * (beats[early] - beats[early - 1])
    return beats


def dropped(rng: np.random.Generator, seconds: float) -> np.ndarray:
    """Single beats left out, as in a second-degree block."""
    beats = steady(rng, seconds)
    return np.delete(beats, _events(rng, beats.size))


def every_sixth_early(rng: np.random.Generator, seconds: float) -> np.ndarray:
    """Intervals of 0.29 s and then 0.55 s, among ones of 0.42 s."""
    beats = steady(rng, seconds, 60 / 0.42)
    beats[5::6] -= 0.13
    return beats


def every_seventh_dropped(rng: np.random.Generator, seconds: float) -> np.ndarray:
    """Returns the times of fetal beats, of which every seventh is left out."""
    return np.delete(steady(rng, seconds, 60 / 0.42), np.s_[6::7])


def in_step(rng: np.random.Generator, maternal_beats: np.ndarray) -> np.ndarray:
    """A beat within 25 ms of each of hers, and one midway to the next. Her early beats get none between."""
    hidden = maternal_beats + rng.uniform(-0.015, 0.015) + rng.uniform(-0.01, 0.01, maternal_beats.size)
    between = (hidden[:-1] + np.diff(hidden) / 2)[np.diff(hidden) > 0.5]
    return np.sort(np.append(hidden[hidden > 0], between))
