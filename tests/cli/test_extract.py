import csv
import datetime
import json
import os
import signal
from pathlib import Path

import numpy as np
import pyedflib
import pytest
import wfdb

import fecg_jax
from fecg_jax import io
from fecg_jax.evaluation import match_beats
from fecg_jax.results import saving

FILES = {
    *("fetal_beats.csv", "maternal_beats.csv", "heart_rate.csv", "average_beat.csv", "events.csv"),
    *("fetal_ecg.edf", "beats.fqrs", "beats.mqrs", "beats.hea", "summary.json", "report.html"),
    *("result.npz", "periods.csv", "detection_signal.npy"),
}


def names(folder):
    return {path.name for path in Path(folder).iterdir()}


def snapshot(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text(), parse_constant=pytest.fail)


def test_every_file_holds_what_python_finds(fecg, make_edf):
    truth = make_edf("rec.edf", seconds=12, leads=2)
    run = fecg("extract", "rec.edf")
    assert (run.status, run.err) == (0, "")
    assert "Leads: Abdomen_1, Abdomen_2" in run.out
    assert names("fecg_out") == {"rec"}
    assert names("fecg_out/rec") == FILES

    result, folder = fecg_jax.extract(fecg_jax.read("rec.edf")), Path("fecg_out/rec")
    assert match_beats(truth.fetal_beats, result.fetal_beats).f1 > 90
    for name, column, expected, tolerance in [
        ("fetal_beats", "time_s", result.fetal_beats, 1e-4),
        ("fetal_beats", "quality", result.beat_quality, 1e-3),
        ("maternal_beats", "time_s", result.maternal_beats, 1e-4),
        ("heart_rate", "time_s", np.arange(48) / 4, 0),
        ("heart_rate", "fetal_bpm", result.heart_rate, 0.01),
        ("heart_rate", "maternal_bpm", result.maternal_heart_rate, 0.01),
        ("heart_rate", "quality", result.quality, 1e-3),
        ("average_beat", "Abdomen_2", result.average_beat[1], 1e-3),
    ]:
        np.testing.assert_allclose(table(folder / f"{name}.csv")[column], expected, atol=tolerance)
    for extension, beats in (("fqrs", result.fetal_beats), ("mqrs", result.maternal_beats)):
        annotations = wfdb.rdann(str(folder / "beats"), extension)
        np.testing.assert_allclose(annotations.sample / annotations.fs, beats, atol=0.0021)
    with pyedflib.EdfReader(str(folder / "fetal_ecg.edf")) as edf:
        np.testing.assert_allclose(edf.readSignal(1), result.fetal_ecg[1], atol=0.02)
        np.testing.assert_allclose(edf.readAnnotations()[0], result.fetal_beats, atol=1e-4)
    expected = {
        "format_version": 1,
        "model": "cunet",
        "model_sha256": result.model_sha256,
        "leads": ["Abdomen_1", "Abdomen_2"],
        "median_fetal_bpm": pytest.approx(np.nanmedian(result.heart_rate), abs=0.01),
        "median_maternal_bpm": pytest.approx(80, abs=5),
        "signal_loss": pytest.approx(result.signal_loss, abs=1e-6),
        "warnings": [],
    }
    assert {key: summary(folder)[key] for key in expected} == expected


def test_no_heartbeat_is_a_result_with_a_warning_and_no_nan(fecg):
    np.save("flat.npy", np.zeros(3000))
    run = fecg("extract", "flat.npy", "--fs", 250)
    assert run.status == 0
    assert "Warning: No fetal heartbeat" in run.err
    found = summary("fecg_out/flat")
    assert (found["median_fetal_bpm"], found["signal_loss"], found["fetal_beats"]) == (None, 1, 0)
    assert Path("fecg_out/flat/heart_rate.csv").read_text().splitlines()[1] == "0.00,,,0.000,no signal"
    assert found["signal_loss_by_reason"] == {"no signal": 1}
    rhythm = found["findings"]["rhythm"]
    assert rhythm["pauses"] is None and "too few beats" in rhythm["reasons"]["pauses"]


def test_the_start_reaches_the_edf_and_the_header_of_the_beats(fecg):
    start = datetime.datetime(2024, 3, 9, 14, 5, 59)
    signals = fecg_jax.simulate(4, leads=1, fs=250).signals
    fecg_jax.io.write_edf("rec.edf", fecg_jax.Recording(signals, 250, ("a",), start_time=start))
    assert fecg("extract", "rec.edf").status == 0
    assert fecg_jax.read("fecg_out/rec/fetal_ecg.edf").start_time == start
    header = wfdb.rdheader("fecg_out/rec/beats")
    assert (header.fs, header.sig_len, header.base_datetime) == (250, 1000, start)

    Path("fecg_out/rec/beats.hea").write_text("beats 1 250\nmine.dat 16\n")
    assert "rec-2" in fecg("extract", "rec.edf").err


def test_leads_and_rate_can_be_given(fecg, make_edf):
    make_edf("rec.edf", seconds=2, leads=3)
    run = fecg("extract", "rec.edf", "--leads", "3, Abdomen_1", "--fs", 260, "--out", "a/b")
    assert "260 Hz is used" in run.err
    assert (summary("a/b/rec")["leads"], summary("a/b/rec")["fs"]) == (["Abdomen_3", "Abdomen_1"], 260)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.edf"], "missing.edf: No such file"),
        (["cut.edf"], "cut.edf: "),
        (["empty"], "empty holds no recording"),
        (["x" * 300], "too long"),
        (["loop"], "loop: "),
        ([""], "the path is empty"),
        (["rec.edf", "--leads", "V9"], "Abdomen_1"),
        (["rec.edf", "--fs", "nan"], "positive number"),
        (["rec.edf", "--fs", "20"], "rec.edf: A sampling rate of 20 Hz"),
        (["rec.edf", "--model", "nonsense"], "no model 'nonsense'"),
        (["rec.edf", "--out", "cut.edf"], "not a folder"),
        (["--flagfile=missing.txt"], "missing.txt"),
    ],
)
def test_bad_input_exits_2_with_its_cause_and_writes_nothing(fecg, make_edf, arguments, cause):
    make_edf("rec.edf")
    Path("cut.edf").write_bytes(Path("rec.edf").read_bytes()[:1000])
    Path("empty").mkdir()
    Path("loop").symlink_to("loop")
    before = snapshot(".")
    run = fecg("extract", *arguments)
    assert run.status == 2
    assert cause in run.err
    assert "Traceback" not in run.err
    assert snapshot(".") == before


def test_a_folder_goes_on_past_a_bad_file_and_lists_it(fecg, make_edf):
    make_edf("study/b.edf", seconds=2)
    Path("study/a.edf").write_bytes(b"")
    run = fecg("extract", "study")
    assert run.status == 2
    assert "[2/2] study/b.edf" in run.out
    assert run.err.splitlines()[-1].startswith("Failed: study/a.edf: The file is empty")
    assert names("fecg_out") == {"b", "cohort.csv"}


def test_a_record_named_by_all_its_files_runs_once(fecg):
    fecg("simulate", "--out", "rec.hea", "--seconds", 2)
    assert fecg("extract", *sorted(names(".")), "rec").status == 0
    assert names("fecg_out") == {"rec"}


def test_a_bare_record_name_is_not_taken_for_its_folder_of_results(fecg):
    fecg("simulate", "--out", "rec.hea", "--seconds", 2)
    for fs in (500, 510):
        assert fecg("extract", "rec", "--out", ".", "--fs", fs).status == 0
        assert summary("rec")["fs"] == fs


def test_namesakes_keep_their_own_folders_within_a_call_and_between_calls(fecg, make_edf):
    for folder in "abc":
        make_edf(f"{folder}/rec.edf", seconds=2)
    assert "rec-2" in fecg("extract", "a/rec.edf", "b/rec.edf").err
    assert fecg("extract", "c/rec.edf").status == fecg("extract", Path("b/rec.edf").resolve()).status == 0
    folders = names("fecg_out") - {"cohort.csv"}
    owners = {name: Path(summary(f"fecg_out/{name}")["input"]).parent.name for name in folders}
    assert owners == {"rec": "a", "rec-2": "b", "rec-3": "c"}


def test_results_join_a_users_files_and_a_second_run_replaces_only_its_own(fecg, make_edf):
    make_edf("rec/rec.edf", seconds=2)
    before = Path("rec/rec.edf").read_bytes()
    for fs in (250, 260):
        assert fecg("extract", "rec/rec.edf", "--out", ".", "--fs", fs).status == 0
        assert summary("rec")["fs"] == fs
    assert (names("."), names("rec")) == ({"rec"}, {"rec.edf", *FILES})
    assert Path("rec/rec.edf").read_bytes() == before


def test_no_input_is_overwritten(fecg, make_edf):
    make_edf("out/fetal_ecg/fetal_ecg.edf", seconds=2)
    make_edf("rec.edf", seconds=2)
    fecg("extract", "rec.edf", "--out", "out")
    before = snapshot("out")
    inputs = ("rec.edf", "out/fetal_ecg/fetal_ecg.edf", "out/rec/fetal_ecg.edf")
    assert fecg("extract", *inputs, "--out", "out", "--fs", 260).status == 0
    assert before.items() <= snapshot("out").items()


def fail(error):
    def raiser(*_, **__):
        raise error

    return raiser


@pytest.mark.parametrize(
    ("fault", "status", "message"),
    [
        (fail(OSError(28, "No space left on device")), 2, "No space left"),
        (fail(ZeroDivisionError()), 1, "Please report it"),
        (fail(KeyboardInterrupt()), 130, "interrupted"),
        *(
            (lambda *_, number=number, **__: signal.raise_signal(number), 128 + number, "")
            for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGXCPU, signal.SIGUSR1)
        ),
    ],
)
def test_a_run_that_ends_while_writing_leaves_things_as_they_were(
    fecg, make_edf, monkeypatch, fault, status, message
):
    make_edf("old.edf", seconds=2)
    make_edf("new.edf", seconds=2)
    fecg("extract", "old.edf")
    before = snapshot(".")
    monkeypatch.setattr(saving, "write_report", fault)
    run = fecg("extract", "old.edf", "new.edf", "--fs", 260)
    assert run.status == status
    assert message in run.err
    assert (snapshot("."), names("fecg_out")) == (before, {"old"})


def test_names_stay_text_in_tables_and_on_the_terminal(fecg):
    leads = ("=1+1", "a;@b", 'c,"d"')
    io.write_edf("odd.edf", fecg_jax.Recording(np.random.default_rng(0).normal(size=(3, 500)), 250, leads))
    name = os.fsdecode(b"\x1b[2J\xff.edf")
    Path("odd.edf").rename(name)
    run = fecg("extract", name)
    assert run.status == 0
    assert "\x1b" not in run.out
    folder = Path("fecg_out", Path(name).stem)
    with (folder / "average_beat.csv").open() as stream:
        assert next(csv.reader(stream)) == ["time_s", "'=1+1", "a;'@b", 'c,"d"']
    assert summary(folder)["leads"] == list(leads)


def test_a_name_of_dots_stays_inside_the_folder(fecg, make_edf):
    make_edf("...edf", seconds=2)
    assert fecg("extract", "...edf").status == 0
    assert len(list(Path("fecg_out").glob("*/summary.json"))) == 1


def test_a_long_recording_shows_progress_and_is_never_read_whole(fecg, monkeypatch):
    io.write_edf("long.edf", fecg_jax.Recording(np.full((1, 100 * 660), np.nan), 100, ("Abdomen_1",)))
    selection, lengths = type(io.open_recording("long.edf")), []
    read = selection.read
    monkeypatch.setattr(selection, "read", lambda self, a, b: lengths.append(b - a) or read(self, a, b))
    run = fecg("extract", "long.edf")
    assert run.status == 0
    assert "100%|" in run.err
    assert max(lengths) < 100 * 330
