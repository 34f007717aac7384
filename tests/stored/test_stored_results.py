"""Folders of results that a release wrote must still load, whole. Never write them anew.

belt.edf is `fecg simulate --seconds 20 --fs 250 --leads 2 --ectopic-share 0.05 --dropped-share 0.04
--seed 3`. The folders of the first two releases are `fecg extract belt.edf` at the commits 383be4f and
c39fa9f, and the third was made with `--exclude 10-12`.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fecg_jax
from fecg_jax.review.session import Session

STORED = Path(__file__).with_name("v1-results")


@pytest.fixture(params=["first-release", "second-release"])
def folder(request, tmp_path):
    """A copy whose input is nowhere to be found."""
    copy = shutil.copytree(STORED / request.param, tmp_path / "belt")
    summary = json.loads((copy / "summary.json").read_text())
    (copy / "summary.json").write_text(json.dumps(summary | {"input": str(tmp_path / "belt.edf")}))
    return copy


def test_every_stored_value_is_loaded(folder):
    result, summary = fecg_jax.load(folder), json.loads((folder / "summary.json").read_text())

    for name, frame in result.to_frames()._asdict().items():
        stored = pd.read_csv(folder / f"{name}.csv")
        for column in stored.columns.drop("gap_reason", errors="ignore"):
            np.testing.assert_allclose(frame[column], stored[column], rtol=1e-12)
    average = np.loadtxt(folder / "average_beat.csv", delimiter=",", skiprows=1).T
    np.testing.assert_array_equal([result.average_beat_times, *result.average_beat], average)
    np.testing.assert_array_equal(result.fetal_ecg, fecg_jax.read(folder / "fetal_ecg.edf").signals)
    assert (result.model, result.model_sha256) == ("cunet", summary["model_sha256"])
    waveform = result.waveform
    assert (waveform.fs, waveform.lead_names, waveform.unit) == (250, ("Abdomen_1", "Abdomen_2"), "µV")
    assert (len(result.fetal_beats), result.beat_proven, result.recording) == (43, None, None)
    assert (result.gap_reasons is None) == ("findings" not in summary)


def test_it_gives_the_events_that_the_second_release_found(folder):
    events = pd.read_csv(STORED / "second-release" / "events.csv")
    rhythm = fecg_jax.analyze(fecg_jax.load(folder)).rhythm
    np.testing.assert_allclose(rhythm.early_beats, events.start_s[events.kind == "early beat"], atol=0.005)
    np.testing.assert_allclose(rhythm.pauses[:, 0], events.start_s[events.kind == "pause"], atol=0.005)


def test_its_input_is_found_where_it_was(folder, tmp_path):
    shutil.copy(STORED / "belt.edf", tmp_path)
    assert fecg_jax.load(folder).recording.n_samples == 5000


def test_it_can_be_reviewed_and_saved_in_place(folder):
    session = Session(folder, STORED / "belt.edf")
    before_s, before_ecg = session.beats.times_s, session.original.fetal_ecg
    session.delete(before_s[5])
    session.save()

    result = fecg_jax.load(folder)
    np.testing.assert_array_equal(result.fetal_beats, np.delete(before_s, 5))
    np.testing.assert_array_equal(result.original.fetal_beats, before_s)
    np.testing.assert_allclose(session.original.fetal_ecg, before_ecg, atol=0.01)
    assert result.recording is not None


def test_a_folder_with_arrays_and_edits_is_loaded_whole():
    folder = STORED / "with-arrays-and-edits"
    result = fecg_jax.load(folder, STORED / "belt.edf")

    assert [edit[:3] for edit in result.edits] == [("exclude", 10, 12)]
    for each, name in ((result, "fetal_beats"), (result.original, "original_fetal_beats")):
        beats = np.c_[each.fetal_beats, each.beat_quality, each.beat_proven]
        np.testing.assert_allclose(beats, pd.read_csv(folder / f"{name}.csv"), atol=5e-4)
    rates = pd.read_csv(folder / "heart_rate.csv")
    np.testing.assert_allclose(result.heart_rate, rates.fetal_bpm, atol=0.005)
    np.testing.assert_array_equal(result.gap_reasons, rates.gap_reason.fillna(""))
    average = np.loadtxt(folder / "average_beat.csv", delimiter=",", skiprows=1).T
    np.testing.assert_allclose(result.average_beat, average[1:], rtol=1e-5)
    assert result.detection_signal.read(0, 5000).shape == (1, 5000) and result.template_share.shape == (2, 80)
