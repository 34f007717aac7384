"""What a real recording can teach: its own labels, or else the beats of which a teacher model is sure."""

import enum
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from fecg_jax.datasets import Record
from fecg_jax.errors import InputError
from fecg_jax.extraction import RATE_FS, Method, extract

_LONGEST_INTERVAL_S = 2.0  # A longer interval is a hole in the labels.
_SURE_QUALITY = 0.8  # The teacher's intervals become labels from this probability on.
_MIN_SURE_SHARE = 0.7  # A teacher that is sure of less of a recording may be wrong about the rest too.


class Kind(enum.StrEnum):
    """What a recording offers to learn from."""

    WAVEFORM = "a fetal waveform"
    BEATS = "fetal beats"
    UNLABELLED = "model-labelled beats, for want of labels"
    NO_FETUS = "no fetus, to which a simulated one is added"


class Labels(NamedTuple):
    """The beats of both hearts, and at 4 Hz whether they are known. Only known stretches are learned."""

    fetal_beats_s: Float[np.ndarray, " beats"]
    maternal_beats_s: Float[np.ndarray, " maternal_beats"]
    known: Bool[np.ndarray, " ticks"]


def kind_of(record: Record) -> Kind:
    """Returns what a record offers to learn from, judged by its labels."""
    if record.fetal_beats is None:
        return Kind.UNLABELLED
    if not record.fetal_beats.size:
        return Kind.NO_FETUS
    return Kind.BEATS if record.fetal_ecg is None and record.scalp is None else Kind.WAVEFORM


def label(record: Record, teacher: str | Method) -> Labels:
    """The record's own beats, completed by those that the teacher finds in all of its leads together."""
    fetal_s, maternal_s = record.fetal_beats, record.maternal_beats
    ticks_s = np.arange(np.ceil(record.recording.n_samples / record.recording.fs * RATE_FS)) / RATE_FS
    known = np.ones(len(ticks_s), bool)
    if fetal_s is None or maternal_s is None:
        found = extract(record.recording, teacher)
        if fetal_s is None:
            fetal_s = found.fetal_beats
            known = (found.quality >= _SURE_QUALITY) & np.isfinite(found.maternal_heart_rate)
        maternal_s = found.maternal_beats if maternal_s is None else maternal_s
    return Labels(fetal_s, maternal_s, known & between_beats(fetal_s, ticks_s) if fetal_s.size else known)


def require_usable(kind: Kind, labels: Labels) -> None:
    """Raises an `InputError` if too little of a recording is labelled."""
    if kind == Kind.UNLABELLED and labels.known.mean() < _MIN_SURE_SHARE:
        raise InputError(
            f"It has no labels, and the teacher is sure of both hearts for {labels.known.mean():.0%} of it. "
            "Give it a file of beats or, if it has no fetus, say so in a manifest."
        )
    if not (labels.known.any() and (labels.fetal_beats_s.size or labels.maternal_beats_s.size)):
        raise InputError("No stretch of it has the beats of a heart.")


def between_beats(beats_s: np.ndarray, times_s: np.ndarray) -> Bool[np.ndarray, " times"]:
    """Whether each time is covered by these labels. They stop where a scalp electrode came off, for one."""
    intervals_s = np.diff(beats_s, prepend=0, append=max(times_s[-1], beats_s[-1]))
    return intervals_s[np.searchsorted(beats_s, times_s)] <= _LONGEST_INTERVAL_S
