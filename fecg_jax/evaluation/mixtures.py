"""Real mixtures: an adult's ECG, a fetus's average scalp beat at chosen times, and noise."""

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from jaxtyping import Float
from scipy import signal

from fecg_jax import datasets, dsp
from fecg_jax.datasets import Record
from fecg_jax.evaluation import rhythms
from fecg_jax.evaluation.cases import CASE_S, Case, seeded
from fecg_jax.evaluation.measures import in_band
from fecg_jax.io import Recording

MUSCLE, MOTION, DRY = "muscle", "electrode-motion", "dry-electrode"
RECORDED_NOISE = {MUSCLE: "nstdb/ma", MOTION: "nstdb/em"}

_FS = 500.0  # Hz; between the rates of the parts, and not the rate that the networks work at
_FETAL_PEAK = 0.25  # of the mother's
_STANDARD_NOISE = 0.12  # in-band RMS over the fetal peak
_NOISE_LEVELS = (0.06, _STANDARD_NOISE, 0.25, 0.5, 1.0)
_BEAT_HALF_WIDTH_S = 0.23  # Half an interval at 130 bpm: the P and T waves, and no neighbour.
_BEAT_BAND_HZ = (1.0, 150.0)
_QRS_HALF_WIDTH_S = 0.06

# The adult, the second at which her minute starts, and the fetus.
Pair = tuple[str, float, str]
_PAIRS: tuple[Pair, ...] = (
    ("mitdb/100", 0, "adfecgdb/r01"),
    ("mitdb/103", 0, "adfecgdb/r04"),
    ("mitdb/106", 0, "adfecgdb/r07"),
    ("mitdb/112", 0, "adfecgdb/r08"),
    ("mitdb/119", 0, "adfecgdb/r10"),
)
# Only these adults have a regular rate above 70 bpm, for a deceleration to cross.
_CROSSING_PAIRS: tuple[Pair, ...] = (
    ("mitdb/100", 0, "adfecgdb/r01"),
    ("mitdb/112", 120, "adfecgdb/r04"),
    ("mitdb/100", 360, "adfecgdb/r07"),
    ("mitdb/112", 0, "adfecgdb/r08"),
    ("mitdb/112", 600, "adfecgdb/r10"),
)
RHYTHMS: dict[str, tuple[rhythms.Rhythm, tuple[Pair, ...]]] = {
    "standard": (rhythms.steady, _PAIRS),
    "60bpm": (functools.partial(rhythms.steady, rate_bpm=60), _PAIRS),
    "230bpm": (functools.partial(rhythms.steady, rate_bpm=230), _PAIRS),
    "deceleration": (rhythms.deceleration, _CROSSING_PAIRS),
    "ectopic": (rhythms.ectopic, _PAIRS),
    "dropped": (rhythms.dropped, _PAIRS),
}


def rhythm_cases(rhythm: str, root: Path) -> list[Case]:
    """The standard mixture with one of `RHYTHMS`."""
    return [
        Case(
            _name(pair),
            _sources(pair, MUSCLE),
            functools.partial(_build, root, pair, rhythm, MUSCLE, _STANDARD_NOISE),
        )
        for pair in RHYTHMS[rhythm][1]
    ]


def noise_cases(kinds: Sequence[str], root: Path) -> list[Case]:
    """The standard mixture with each kind of noise at each level. Only the level changes in a series."""
    return [
        Case(
            _name(pair),
            _sources(pair, kind),
            functools.partial(_build, root, pair, "standard", kind, level),
            kind,
            level,
        )
        for kind in kinds
        for level in _NOISE_LEVELS
        for pair in _PAIRS
    ]


def mix(
    mother: Float[np.ndarray, " samples"],
    maternal_beats: Float[np.ndarray, " maternal_beats"],
    beat: Float[np.ndarray, " offsets"],
    fetal_beats: Float[np.ndarray, " beats"],
    noise: Float[np.ndarray, " samples"],
    noise_level: float,
    fs: float,
    ratio: float = _FETAL_PEAK,
) -> Record:
    """Places `beat`, whose R peak is its middle sample, at `fetal_beats`, and scales and adds the parts."""
    pulses = np.zeros(mother.size)
    samples = np.round(fetal_beats * fs).astype(int)
    pulses[samples[samples < mother.size]] = 1
    fetal_beats = np.flatnonzero(pulses) / fs
    fetus = np.convolve(pulses, beat, mode="same")
    fetal_peak = ratio * _peak(mother, maternal_beats, fs)
    fetus *= fetal_peak / _peak(fetus, fetal_beats, fs)
    noise = noise * noise_level * fetal_peak / in_band(noise, fs).std()
    recording = Recording((mother + fetus + noise)[None], fs, ("mixture",), "µV")
    return Record(recording, fetal_beats, maternal_beats, fetal_ecg=fetus[None])


def mix_into(
    adult: Record,
    beat: Float[np.ndarray, " offsets"],
    fetal_beats: Float[np.ndarray, " beats"],
    noise: Float[np.ndarray, " samples"],
    noise_level: float = _STANDARD_NOISE,
    ratio: float = _FETAL_PEAK,
) -> Record:
    """`mix` with the first lead of an adult's minute, for what `scalp_beat` and `draw_noise` give."""
    assert adult.maternal_beats is not None
    mother = _first_lead(adult)
    return mix(mother, adult.maternal_beats, beat, fetal_beats, noise[: len(mother)], noise_level, _FS, ratio)


def _name(pair: Pair) -> str:
    return f"{pair[0]}+{pair[2]}"


def _sources(pair: Pair, noise: str) -> tuple[str, ...]:
    return (pair[0], pair[2]) if noise == DRY else (pair[0], pair[2], RECORDED_NOISE[noise])


def _build(root: Path, pair: Pair, rhythm: str, noise_kind: str, noise_level: float) -> Record:
    adult_id, start_s, fetus_id = pair
    adult = datasets.load(adult_id, root).crop(start_s, start_s + CASE_S)
    noise = draw_noise(noise_kind, seeded(_name(pair), noise_kind), root)
    fetal_beats = RHYTHMS[rhythm][0](seeded(_name(pair), rhythm), CASE_S)
    return mix_into(adult, scalp_beat(fetus_id, root), fetal_beats, noise, noise_level)


def _first_lead(record: Record) -> Float[np.ndarray, " samples"]:
    return dsp.resample(record.recording.signals[0], record.recording.fs, _FS)


def draw_noise(kind: str, rng: np.random.Generator, root: Path) -> Float[np.ndarray, " samples"]:
    """A minute of one kind of noise."""
    if kind == DRY:
        from fecg_jax.simulation.noise import dry_electrode

        return dry_electrode(rng, (round(CASE_S * _FS),), _FS)
    record = datasets.load(RECORDED_NOISE[kind], root)
    start_s = int(rng.integers(int(record.recording.n_samples / record.recording.fs - CASE_S), endpoint=True))
    return _first_lead(record.crop(start_s, start_s + CASE_S))


def _around(
    lead: np.ndarray, beats: np.ndarray, half_width_s: float, fs: float
) -> Float[np.ndarray, "beats offsets"]:
    half = round(half_width_s * fs)
    return dsp.cut_segments(lead, np.round(beats * fs).astype(int) - half, 2 * half + 1)


def _peak(lead: np.ndarray, beats: np.ndarray, fs: float) -> float:
    """The median height of the QRS complexes, in band."""
    return float(np.median(np.abs(_around(in_band(lead, fs), beats, _QRS_HALF_WIDTH_S, fs)).max(axis=1)))


@functools.cache
def scalp_beat(record_id: str, root: Path) -> Float[np.ndarray, " offsets"]:
    """The median beat of the scalp lead, tapered so that placing it makes no step."""
    record = datasets.load(record_id, root)
    assert record.scalp is not None and record.fetal_beats is not None
    scalp = dsp.bandpass(dsp.resample(record.scalp, record.recording.fs, _FS), _FS, *_BEAT_BAND_HZ)
    beat = np.median(_around(scalp, record.fetal_beats, _BEAT_HALF_WIDTH_S, _FS), axis=0)
    return beat * signal.windows.tukey(beat.size, alpha=0.25)
