import dataclasses
import datetime

import numpy as np

from fecg_jax import Extraction, Recording

START = datetime.datetime(2024, 3, 9, 14, 5, 59)
RESULT = Extraction(
    fetal_beats=np.array([0.1, 0.5]),
    beat_quality=np.array([0.9, 0.6]),
    maternal_beats=np.array([0.3]),
    heart_rate=np.array([np.nan, 150.0]),
    maternal_heart_rate=np.array([80.0, 81.0]),
    quality=np.array([0.0, 0.6]),
    waveform=Recording(np.zeros((1, 250)), 500, ("a",), start_time=START),
    average_beat=np.zeros((1, 1)),
    average_beat_times=np.zeros(1),
    model="mine",
    model_sha256="",
    warnings=(),
    beat_proven=np.array([True, False]),
    gap_reasons=np.array(["too faint", ""]),
)


def test_frames_hold_the_beats_the_rates_and_the_reasons():
    fetal, maternal, rates = RESULT.to_frames()
    assert fetal.drop(columns="time").to_dict("list") == {
        "time_s": [0.1, 0.5],
        "quality": [0.9, 0.6],
        "proven": [True, False],
    }
    assert list(maternal.time) == [START + datetime.timedelta(seconds=0.3)]
    assert list(rates.gap_reason) == ["too faint", ""]
    np.testing.assert_array_equal(
        rates[["time_s", "fetal_bpm", "maternal_bpm", "quality"]], [[0, np.nan, 80, 0], [0.25, 150, 81, 0.6]]
    )


def test_what_a_method_does_not_say_is_missing():
    waveform = dataclasses.replace(RESULT.waveform, start_time=None)
    frames = dataclasses.replace(RESULT, beat_proven=None, gap_reasons=None, waveform=waveform).to_frames()
    assert frames.fetal_beats.proven.isna().all() and frames.heart_rate.gap_reason.isna().all()
    assert "time" not in frames.heart_rate
