"""Finds the ten seconds of a run that most deserve a look."""

import dataclasses

import numpy as np
from jaxtyping import Float

from fecg_jax.datasets import Record
from fecg_jax.evaluation.beats import BeatMatch
from fecg_jax.extraction import RATE_FS, Extraction

STRETCH_S = 10.0
_MOST_LEADS = 4  # More would not be legible, and a stretch is kept for every score.


@dataclasses.dataclass(frozen=True, eq=False)
class Stretch:
    """Enough of one run to plot it: ten seconds of signal, and the whole run's beats and rates."""

    start_s: float
    n_errors: int
    mean_quality: float
    fs: float
    signals: Float[np.ndarray, "leads samples"]
    fetal_ecg: Float[np.ndarray, "leads samples"]
    reference_beats: Float[np.ndarray, " reference"]
    fetal_beats: Float[np.ndarray, " beats"]
    maternal_beats: Float[np.ndarray, " maternal_beats"]
    heart_rate: Float[np.ndarray, " ticks"]
    maternal_heart_rate: Float[np.ndarray, " ticks"]
    quality: Float[np.ndarray, " ticks"]

    @property
    def badness(self) -> tuple[int, float]:
        """Sorts stretches from the best to the worst."""
        return self.n_errors, -self.mean_quality


def mean_quality(quality: Float[np.ndarray, " ticks"]) -> float:
    """The mean, in which no quality at all counts as zero."""
    return float(np.nan_to_num(quality).mean()) if quality.size else 0.0


def worst_stretch(record: Record, result: Extraction, match: BeatMatch | None) -> Stretch:
    """The stretch with the most missed and false beats; among equals, the one of lowest quality."""
    recording = record.recording
    reference = np.empty(0) if record.fetal_beats is None else record.fetal_beats
    errors_s = np.empty(0)
    if match is not None:
        errors_s = np.concatenate([reference[~match.found], result.fetal_beats[match.judged & ~match.right]])

    def badness(start_s: int) -> tuple[int, float]:
        ticks = slice(round(start_s * RATE_FS), round((start_s + STRETCH_S) * RATE_FS))
        n_errors = np.sum((errors_s >= start_s) & (errors_s < start_s + STRETCH_S))
        return int(n_errors), -mean_quality(result.quality[ticks])

    start_s = max(range(max(int(recording.n_samples / recording.fs - STRETCH_S), 0) + 1), key=badness)
    n_errors, low_quality = badness(start_s)
    span = (
        round(start_s * recording.fs),
        min(round((start_s + STRETCH_S) * recording.fs), recording.n_samples),
    )
    return Stretch(
        start_s=start_s,
        n_errors=n_errors,
        mean_quality=-low_quality,
        fs=recording.fs,
        signals=np.array(recording.read(*span)[:_MOST_LEADS], np.float32),
        fetal_ecg=np.array(result.waveform.read(*span)[:_MOST_LEADS], np.float32),
        reference_beats=reference,
        fetal_beats=result.fetal_beats,
        maternal_beats=result.maternal_beats,
        heart_rate=result.heart_rate,
        maternal_heart_rate=result.maternal_heart_rate,
        quality=result.quality,
    )
