import numpy as np
import pytest

from fecg_jax import Extraction, Recording, datasets, evaluation

FS, SECONDS = 200.0, 30
BEATS = np.arange(0.5, SECONDS, 0.5)


def _read_pulses(recording):
    """A stand-in method: a beat wherever a lead is positive, with the pulse's height as its quality."""
    heights = np.nan_to_num(recording.signals).max(axis=0)
    samples = np.flatnonzero(heights > 0)
    n_ticks = round(4 * recording.n_samples / recording.fs)
    return Extraction(
        fetal_beats=samples / recording.fs,
        beat_quality=heights[samples],
        maternal_beats=np.empty(0),
        heart_rate=np.full(n_ticks, 120.0 if samples.size else np.nan),
        maternal_heart_rate=np.full(n_ticks, np.nan),
        quality=np.full(n_ticks, heights.max()),
        waveform=recording,
        average_beat=np.empty((len(recording.signals), 0)),
        average_beat_times=np.empty(0),
        model="pulses",
        model_sha256="",
        warnings=(),
    )


def _pulse_case(*leads, truth=BEATS, name="cinc2013/a03", **fields):
    """A case whose leads are pairs of pulse times and their height."""
    signals = np.zeros((len(leads), round(FS * SECONDS)))
    for row, (times, height) in zip(signals, leads, strict=True):
        row[np.round(np.asarray(times) * FS).astype(int)] = height
    recording = Recording(signals, FS, tuple(map(str, range(len(leads)))))
    fetal_ecg = 2 * signals if "noise_level" in fields else None
    return evaluation.Case(
        name, (name,), lambda: datasets.Record(recording, truth, fetal_ecg=fetal_ecg), **fields
    )


@pytest.fixture
def beats():
    """The 59 true beats of a pulse case, at 120 bpm."""
    return BEATS


@pytest.fixture
def read_pulses():
    return _read_pulses


@pytest.fixture
def pulse_case():
    return _pulse_case


@pytest.fixture
def score():
    def score(*cases, extractor=_read_pulses, **options):
        return evaluation.evaluate(extractor, evaluation.CaseSet("pulses", cases), **options)

    return score
