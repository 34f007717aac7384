"""Beats whose intervals are known, placed on real adults with recorded muscle noise."""

import dataclasses
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import fecg_jax
from fecg_jax import datasets, dsp
from fecg_jax.evaluation import mixtures, rhythms

_FS, _SECONDS = 500.0, 60
_ADULTS = ("100", "103", "106", "112", "119")
_CHANGE_MS = 30
_NOISE = 0.12  # that of the standard mixture

# Each falls from 1 at its peak to 0 at a distance of 1. The bell never does: its steepest tangent ends there.
SHAPES = {
    "cosine": lambda x: np.cos(np.pi / 2 * np.minimum(x, 1)) ** 2,
    "half sine": lambda x: np.cos(np.pi / 2 * np.minimum(x, 1)),
    "bell": lambda x: np.exp(-2 * x**2),
}


@dataclasses.dataclass(frozen=True)
class KnownBeat:
    """A beat with these intervals. Its QRS is centred on time zero."""

    pr_ms: float = 105.0
    qrs_ms: float = 50.0
    qt_ms: float = 245.0
    t_qrs: float = 0.15
    t_shape: str = "cosine"

    def at(self, times_s: np.ndarray) -> np.ndarray:
        ms, start = 1000 * times_s, -self.qrs_ms / 2

        def wave(peak: float, rise: float, fall: float, shape: str = "cosine") -> np.ndarray:
            return SHAPES[shape](np.where(ms < peak, (peak - ms) / rise, (ms - peak) / fall))

        side = 0.2 * self.qrs_ms
        qrs = wave(0, 1.3 * side, 1.3 * side) - 0.15 * wave(start + side, side, side)
        qrs -= 0.3 * wave(-start - side, side, side)
        p = 0.1 * wave(start - self.pr_ms + 25, 25, 25)
        return p + qrs + 1.3 * self.t_qrs * wave(start + self.qt_ms - 50, 70, 50, self.t_shape)


def mixture(root: Path, adult: str, beat: KnownBeat, seed: int, noise: float = _NOISE) -> datasets.Record:
    rng = np.random.default_rng(seed)
    start_s = 60 * int(rng.integers(10))
    records = [
        datasets.load(name, root).crop(start_s, start_s + _SECONDS) for name in (f"mitdb/{adult}", "nstdb/ma")
    ]
    mother, muscle = (dsp.resample(r.recording.signals[0], r.recording.fs, _FS) for r in records)
    assert records[0].maternal_beats is not None
    beats_s = rhythms.steady(rng, _SECONDS, rng.uniform(120, 145))
    wave = beat.at(np.arange(-200, 201) / _FS)
    return mixtures.mix(mother, records[0].maternal_beats, wave, beats_s, muscle, noise, _FS)


def cases() -> Iterator[tuple[str, KnownBeat, int]]:
    """Each adult with each shape of the T wave: her name, the beat, and a seed."""
    for seed, (adult, shape) in enumerate(itertools.product(_ADULTS, SHAPES)):
        rng = np.random.default_rng([1, seed])
        pr, qrs, qt, height = rng.uniform((90, 42, 210, 0.1), (120, 58, 250, 0.25))
        yield adult, KnownBeat(pr, qrs, qt, height * rng.choice([-1, 1]), shape), seed


def score(root: Path) -> Iterator[str]:
    def measure(adult: str, beat: KnownBeat, seed: int) -> fecg_jax.analysis.Morphology:
        return fecg_jax.analyze(fecg_jax.extract(mixture(root, adult, beat, seed).recording)).morphology

    pairs, changes, flat = [], [], []
    for adult, beat, seed in cases():
        longer = dataclasses.replace(beat, qt_ms=beat.qt_ms + _CHANGE_MS)
        first, second = measure(adult, beat, seed), measure(adult, longer, seed + 100)
        pairs += [(beat, first), (longer, second)]
        changes.append(second.qt_ms - first.qt_ms - _CHANGE_MS)
        flat.append(measure(adult, dataclasses.replace(beat, t_qrs=0), seed).qt_ms)
    for name in ("pr_ms", "qrs_ms", "qt_ms", "t_qrs"):
        errors = np.array([getattr(found, name) - getattr(beat, name) for beat, found in pairs])
        told = np.array([found.uncertainty[name] for _, found in pairs])
        within = np.sum(np.abs(errors) <= 2 * told)
        yield f"{name}: {describe_errors(errors)}; {within} within twice their uncertainty"
    yield f"a change in QT of {_CHANGE_MS} ms, in another minute: {describe_errors(np.array(changes))}"
    yield f"a QT is given for {np.isfinite(flat).sum()} of {len(flat)} beats with no T wave"


def describe_errors(errors: np.ndarray) -> str:
    known = errors[np.isfinite(errors)]
    sizes = f", RMS error {np.sqrt(np.mean(known**2)):.3g}, mean {known.mean():+.2g}" if len(known) else ""
    return f"{len(known)} of {len(errors)} measured{sizes}"
