import dataclasses
import json
import shutil

import numpy as np
import pytest

import fecg_jax
from fecg_jax import InputError, io
from fecg_jax.extraction.result import Origin


def assert_same(first, second):
    def findings(result):
        return dataclasses.asdict(fecg_jax.analyze(result))

    for name, value in vars(first).items():
        if isinstance(value, np.ndarray):
            np.testing.assert_array_equal(getattr(second, name), value, err_msg=name)
    assert (first.warnings, first.edits, first.model) == (second.warnings, second.edits, second.model)
    np.testing.assert_equal(findings(first), findings(second))


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def saved(result, tmp_path_factory):
    return result.save(tmp_path_factory.mktemp("saved") / "new" / "folder")


@pytest.fixture
def folder(saved, tmp_path):
    return shutil.copytree(saved, tmp_path / "folder")


def test_a_loaded_result_is_the_saved_one(result, truth, folder):
    loaded = fecg_jax.load(str(folder))
    assert_same(result, loaded)
    np.testing.assert_allclose(loaded.fetal_ecg, result.fetal_ecg, atol=0.01)
    np.testing.assert_allclose(loaded.recording.read(0, 10**9), truth.signals, rtol=1e-6)
    np.testing.assert_array_equal(loaded.detection_signal.read(7, 99), result.detection_signal.read(7, 99))
    assert loaded.template_share.shape == (2, 160)
    assert loaded.recording.notes == truth.notes
    beats = np.genfromtxt(folder / "fetal_beats.csv", delimiter=",", names=True)
    np.testing.assert_array_equal(beats["proven"], result.beat_proven)


def test_the_findings_do_not_need_the_input(result, folder):
    (folder / "input.npy").unlink()
    loaded = fecg_jax.load(folder)
    assert loaded.recording is None
    assert_same(result, loaded)
    edited = loaded.with_beats(loaded.fetal_beats[1:])
    assert "still that of the unedited beats" in edited.warnings[-1]
    assert_same(edited, fecg_jax.load(edited.save(folder)))


def test_an_edited_result_keeps_its_original_and_its_log(result, folder):
    loaded = fecg_jax.load(folder)
    edited = loaded.with_beats(np.append(result.fetal_beats[3:], 23.0), exclude=[(30, 33)])
    edited.save(folder)
    again = fecg_jax.load(folder)
    assert_same(edited, again)
    assert_same(result, again.original)
    original_s = io.read_beats(folder / "original_fetal_beats.csv")
    np.testing.assert_allclose(original_s, result.fetal_beats, atol=1e-4)
    np.testing.assert_allclose(io.read_beats(folder / "fetal_ecg.edf"), edited.fetal_beats, atol=1e-4)
    # The EDF file has been replaced under the result that was loaded first.
    np.testing.assert_allclose(loaded.fetal_ecg, result.fetal_ecg, atol=0.01)


def test_nothing_is_lost_without_overwrite(result, folder):
    result.with_beats(result.fetal_beats[1:]).save(folder)
    loaded, before = fecg_jax.load(folder), snapshot(folder)
    other = fecg_jax.extract(fecg_jax.simulate(5, leads=1, fs=250))
    for newcomer, cause in ((result, "corrections that this result lacks"), (other, "another recording")):
        with pytest.raises(InputError, match=cause):
            newcomer.save(folder)
    assert snapshot(folder) == before

    other.save(folder, overwrite=True)
    assert fecg_jax.load(folder).edits == () and not (folder / "original_fetal_beats.csv").exists()
    with pytest.raises(InputError, match="now holds other results"):
        loaded.waveform.read(0, 10)


def test_a_users_file_is_never_replaced(result, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(InputError, match=r"files of yours named report\.html"):
        result.save(tmp_path, overwrite=True)
    assert snapshot(tmp_path) == {"report.html": b"mine"}


def test_a_named_input_is_not_copied_and_is_recognised_after_a_move(result, truth, tmp_path):
    (study := tmp_path / "study").mkdir()
    io.write_edf(study / "a.edf", truth)
    origin = Origin("a.edf", str(study / "a.edf"))
    dataclasses.replace(result, recording=io.read(study / "a.edf"), origin=origin).save(study / "out")
    moved = study.rename(tmp_path / "moved")
    assert not (moved / "out" / "input.npy").exists()
    assert fecg_jax.load(moved / "out").origin.path == str(moved / "a.edf")

    (moved / "a.edf").rename(moved / "b.edf")
    io.write_edf(moved / "a.edf", fecg_jax.simulate(40, leads=2, fs=250, seed=9))
    assert fecg_jax.load(moved / "out").recording is None
    assert fecg_jax.load(moved / "out", moved / "b.edf").recording.n_samples == truth.n_samples
    with pytest.raises(InputError, match="is not the recording"):
        fecg_jax.load(moved / "out", moved / "a.edf")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("summary.json", None, "not a folder of results"),
        ("summary.json", b"[1]", "damaged"),
        ("summary.json", json.dumps({"format_version": 2, "input": None}).encode(), "Upgrade"),
        ("summary.json", b'{"format_version": 1, "input": "a", "kind": "trace"}', "heart rate trace"),
        ("result.npz", None, r"result\.npz cannot be read"),
        ("result.npz", b"PK\x03\x04 cut", "damaged"),
        ("fetal_ecg.edf", None, r"fetal_ecg\.edf cannot be read"),
        ("edits.csv", b"action,time_s,to_s,made_at,made_with\nmove,1.5,,,\n", "Line 2"),
    ],
)
def test_a_damaged_folder_is_refused_with_the_cause(folder, name, content, cause):
    (folder / name).unlink() if content is None else (folder / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        fecg_jax.load(folder)


def test_the_repr_is_a_short_summary(result):
    text = repr(result.with_beats(result.fetal_beats[1:]))
    assert len(text) < 200
    assert (
        f"40.0 s of 2 leads at 250 Hz, {len(result.fetal_beats) - 1} fetal beats" in text
        and "1 edit>" in text
    )
