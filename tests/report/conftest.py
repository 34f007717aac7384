import dataclasses

import numpy as np
import pytest

from fecg_jax import Extraction, Recording, simulate


@pytest.fixture(scope="session")
def recording():
    return simulate(60, leads=2)


@pytest.fixture(scope="session")
def result(recording):
    """The truth as an extraction, with quality that falls slowly, and a gap from 20 s to 30 s."""
    times = np.arange(240) / 4
    in_gap = (times >= 20) & (times < 30)
    beats = recording.fetal_beats[(recording.fetal_beats < 20) | (recording.fetal_beats >= 30)]
    offsets = np.arange(-200, 300) / 1000
    return Extraction(
        fetal_beats=beats,
        beat_quality=np.ones(len(beats)),
        maternal_beats=recording.maternal_beats,
        heart_rate=np.where(in_gap, np.nan, 140.0),
        maternal_heart_rate=np.full(240, 80.0),
        quality=np.where(in_gap, 0.1, 1 - times / 300),
        waveform=Recording(recording.fetal_ecg, recording.fs, recording.lead_names, recording.unit),
        average_beat=np.array([[1], [30]]) * np.exp(-((offsets / 0.01) ** 2)),
        average_beat_times=offsets,
        model="truth",
        model_sha256="",
        warnings=(),
    )


@pytest.fixture(scope="session")
def renamed(recording, result):
    """Gives the recording and the result with other lead names."""

    def rename(*names, **changes):
        source = dataclasses.replace(recording, lead_names=names)
        waveform = dataclasses.replace(result.waveform, lead_names=names)
        return source, dataclasses.replace(result, waveform=waveform, **changes)

    return rename
