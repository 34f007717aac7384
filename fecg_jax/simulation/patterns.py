"""Rhythms with a pattern of their own, or in step with the mother, for a while or throughout."""

import functools
from collections.abc import Callable

import numpy as np

from fecg_jax.simulation.chance import log_uniform
from fecg_jax.simulation.rhythm import Beats, Rhythm

# From a heart's own beats and the mother's times to the beats that it has while the pattern lasts.
Pattern = Callable[[np.random.Generator, Beats, np.ndarray], Beats]

_REFRACTORY_S = 0.2


def _early(rng: np.random.Generator, beats: Beats, _: np.ndarray, every: int, blocked: bool = False) -> Beats:
    """One beat in `every` comes early. If it is blocked, only its P wave shows."""
    early = np.arange(len(beats.times_s)) % every == rng.integers(every)
    early[0] = False
    intervals = np.diff(beats.times_s, prepend=beats.times_s[0])
    coupling = rng.uniform(0.55, 0.8) + 0.015 * rng.standard_normal(len(early))
    lost = np.maximum(intervals - np.maximum(coupling * intervals, _REFRACTORY_S), 0) * early
    return Beats(beats.times_s - lost, early & (not blocked), early & blocked)


def _blocked_early(rng: np.random.Generator, beats: Beats, mother_s: np.ndarray) -> Beats:
    """The early beat resets the sinus node, so the pause is shorter than two intervals."""
    blocked = _early(rng, beats, mother_s, int(rng.integers(2, 9)), blocked=True)
    lost = beats.times_s - blocked.times_s
    times_s = beats.times_s - np.cumsum(lost) * rng.uniform(0.3, 1)
    return Beats(times_s, blocked.ectopic, blocked.dropped)


def _block(rng: np.random.Generator, beats: Beats, _: np.ndarray) -> Beats:
    dropped = np.arange(len(beats.times_s)) % 2 == rng.integers(2)
    return Beats(beats.times_s, np.zeros_like(dropped), dropped)


def _tachycardia(rng: np.random.Generator, beats: Beats, _: np.ndarray) -> Beats:
    """A re-entry circuit, which is far steadier than the sinus node."""
    interval_s = 60 / rng.uniform(210, 260)
    count = int(np.ptp(beats.times_s) / interval_s) + 2
    return _plain(beats.times_s[0] + np.cumsum(interval_s * (1 + 0.005 * rng.standard_normal(count))))


def _in_step(rng: np.random.Generator, beats: Beats, mother_s: np.ndarray, fetal: int, hers: int) -> Beats:
    """Locks `fetal` fetal beats to `hers` maternal ones. The first of each group falls on a maternal QRS."""
    if len(mother_s) < 2:
        return beats
    cycles = np.arange(0, len(mother_s) - 1, hers / fetal)
    times_s = np.interp(cycles, np.arange(len(mother_s)), mother_s) + rng.uniform(-0.015, 0.015)
    return _plain(times_s + log_uniform(rng, 0.002, 0.012) * np.clip(rng.standard_normal(len(cycles)), -2, 2))


IN_STEP = {"2:1": (2, 1), "3:2": (3, 2), "1:1": (1, 1)}
PATTERNS: dict[str, Pattern] = {
    "bigeminy": functools.partial(_early, every=2),
    "trigeminy": functools.partial(_early, every=3),
    "blocked-early": _blocked_early,
    "block": _block,
    "tachycardia": _tachycardia,
    **{f"in-step-{name}": functools.partial(_in_step, fetal=f, hers=m) for name, (f, m) in IN_STEP.items()},
}


def apply_pattern(rng: np.random.Generator, rhythm: Rhythm, beats: Beats, mother_s: np.ndarray) -> Beats:
    """Replaces the beats by those of the rhythm's pattern during its episodes, which start at once."""
    patterned = PATTERNS[rhythm.pattern](rng, beats, mother_s)
    if not rhythm.episode_s:
        return patterned
    phase = rng.uniform(0, 2)
    kept = [
        np.floor(train.times_s / rhythm.episode_s + phase) % 2 == side
        for side, train in enumerate((beats, patterned))
    ]
    times_s, ectopic, dropped = (
        np.append(getattr(beats, field)[kept[0]], getattr(patterned, field)[kept[1]])
        for field in ("times_s", "ectopic", "dropped")
    )
    order = np.argsort(times_s)
    order = order[np.diff(times_s[order], prepend=-np.inf) >= _REFRACTORY_S]
    return Beats(times_s[order], ectopic[order], dropped[order]) if len(order) > 1 else beats


def _plain(times_s: np.ndarray) -> Beats:
    return Beats(times_s, *np.zeros((2, len(times_s)), bool))
