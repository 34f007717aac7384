"""Real mixtures of the kinds in which a wrong rate is likeliest, on many mothers."""

import dataclasses
import functools
import itertools
from collections.abc import Callable
from pathlib import Path

import numpy as np
from jaxtyping import Float

from fecg_jax import datasets
from fecg_jax.datasets import Record
from fecg_jax.evaluation import mixtures, rhythms
from fecg_jax.evaluation.cases import CASE_S, Case, seeded

_ADULTS = tuple(f"mitdb/{number}" for number in (100, 103, 106, 112, 117, 119))
_STARTS_S = (120.0, 840.0)
_FETUSES = tuple(f"adfecgdb/r{number:02}" for number in (1, 4, 7, 8, 10))
_FAINT_RATIO, _FAINT_NOISE = 0.12, (0.25, 0.32, 0.4)
_TWINS_BPM = ((136, 154), (128, 145), (150, 122), (142, 160), (132, 140))
_TWIN_SIZES = (1.0, 0.8, 0.6)


@dataclasses.dataclass(frozen=True, eq=False)
class TwinRecord(Record):
    """A record with a second fetus, whose beats these are."""

    twin_beats: Float[np.ndarray, " twin_beats"] = dataclasses.field(default_factory=lambda: np.zeros(0))


# From a generator, the adult's minute, the scalp beats, the noise and the case's number to the mixture.
Mixer = Callable[[np.random.Generator, Record, list[np.ndarray], np.ndarray, int], Record]


def _standard(
    rng: np.random.Generator, adult: Record, beats: list[np.ndarray], noise: np.ndarray, number: int
) -> Record:
    return mixtures.mix_into(adult, beats[0], rhythms.steady(rng, CASE_S), noise)


def _in_step(
    rng: np.random.Generator, adult: Record, beats: list[np.ndarray], noise: np.ndarray, number: int
) -> Record:
    assert adult.maternal_beats is not None
    return mixtures.mix_into(adult, beats[0], rhythms.in_step(rng, adult.maternal_beats), noise)


def _faint(
    rhythm: rhythms.Rhythm,
    rng: np.random.Generator,
    adult: Record,
    beats: list[np.ndarray],
    noise: np.ndarray,
    number: int,
) -> Record:
    level = _FAINT_NOISE[number % len(_FAINT_NOISE)]
    return mixtures.mix_into(adult, beats[0], rhythm(rng, CASE_S), noise, level, _FAINT_RATIO)


def _twins(
    rng: np.random.Generator, adult: Record, beats: list[np.ndarray], noise: np.ndarray, number: int
) -> Record:
    first, second = (
        mixtures.mix_into(adult, beat, rhythms.steady(rng, CASE_S, bpm), noise)
        for beat, bpm in zip(beats, _TWINS_BPM[number % len(_TWINS_BPM)], strict=True)
    )
    assert second.fetal_ecg is not None and second.fetal_beats is not None
    signals = first.recording.signals + _TWIN_SIZES[number % len(_TWIN_SIZES)] * second.fetal_ecg
    recording = dataclasses.replace(first.recording, signals=signals)
    return TwinRecord(recording, first.fetal_beats, first.maternal_beats, twin_beats=second.fetal_beats)


KINDS: dict[str, Mixer] = {
    "mix-many": _standard,
    "hard-in-step": _in_step,
    "hard-early": functools.partial(_faint, rhythms.every_sixth_early),
    "hard-dropped": functools.partial(_faint, rhythms.every_seventh_dropped),
    "hard-twins": _twins,
}


def hard_cases(kind: str, root: Path) -> list[Case]:
    """One of `KINDS` on two minutes of each lead of six adults, with the five fetuses in turn."""
    cases = []
    for number, (start_s, lead, adult) in enumerate(itertools.product(_STARTS_S, (0, 1), _ADULTS)):
        fetuses = [_FETUSES[(number + k) % len(_FETUSES)] for k in range(2 if kind == "hard-twins" else 1)]
        name = f"{adult}:{lead + 1}@{start_s:g}+{'+'.join(fetuses)}"
        load = functools.partial(_build, root, kind, name, number, adult, start_s, lead, fetuses)
        cases.append(Case(name, (adult, *fetuses, mixtures.RECORDED_NOISE[mixtures.MUSCLE]), load))
    return cases


def _build(
    root: Path,
    kind: str,
    name: str,
    number: int,
    adult_id: str,
    start_s: float,
    lead: int,
    fetuses: list[str],
) -> Record:
    adult = datasets.load(adult_id, root).crop(start_s, start_s + CASE_S).pick([lead])
    noise = mixtures.draw_noise(mixtures.MUSCLE, seeded(name), root)
    beats = [mixtures.scalp_beat(fetus, root) for fetus in fetuses]
    return KINDS[kind](seeded(name, kind), adult, beats, noise, number)
