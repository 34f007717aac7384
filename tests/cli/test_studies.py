"""Sections, corrections, manifests and the cohort of `fecg extract`, and `fecg compare` on what it writes."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import fecg_jax
from fecg_jax import io
from fecg_jax.cli import results
from fecg_jax.evaluation import match_beats
from fecg_jax.evaluation.measures import reference_rate


def rows(path):
    with Path(path).open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def write_beats(path, beats_s):
    np.savetxt(path, beats_s, "%.4f", header="time_s", comments="")


def write_trace(path, rate_bpm):
    table = np.c_[np.arange(len(rate_bpm)) / 4, np.nan_to_num(rate_bpm)]
    np.savetxt(path, table, "%.2f", ",", header="time_s,FHR", comments="")


def compared(folder):
    return json.loads(Path(folder, "comparison", "comparison.json").read_text(), parse_constant=pytest.fail)


def test_a_section_has_its_own_clock_and_is_compared_on_the_files(fecg, make_edf):
    truth = make_edf("rec.edf", seconds=24)
    assert "Times count from 8 s" in fecg("extract", "rec.edf", "--start", "0:08", "--stop", 20).err
    result = fecg_jax.load("fecg_out/rec")
    inside_s = truth.fetal_beats[(truth.fetal_beats > 8.3) & (truth.fetal_beats < 19.7)]
    assert match_beats(inside_s - 8, result.fetal_beats).f1 == 100
    np.testing.assert_array_equal(result.recording.read(0, 10**6), io.read("rec.edf").signals[:, 2000:5000])

    write_beats("labels.csv", inside_s)
    for reference in ("labels.csv", "fecg_out/rec/fetal_beats.csv", "fecg_out/rec/heart_rate.csv"):
        assert fecg("compare", "fecg_out/rec", reference).status == 0
        (row,) = compared("fecg_out/rec")["recordings"]
        assert (row["ppa"], row["offset_s"]) == (100, 0) and row["f1"] in (100, None)


def test_corrected_beats_replace_those_found(fecg, make_edf):
    make_edf("rec.edf", seconds=16)
    fecg("extract", "rec.edf")
    found_s = fecg_jax.load("fecg_out/rec").fetal_beats
    write_beats("mine.csv", np.delete(found_s, 10))
    for _ in range(2):
        assert fecg("extract", "rec.edf", "--beats", "mine.csv", "--exclude", "12-0:14").status == 0
    assert [row["action"] for row in rows("fecg_out/rec/edits.csv")] == ["delete", "exclude"]
    assert "pause" in [row["kind"] for row in rows("fecg_out/rec/events.csv")]
    assert rows("fecg_out/rec/heart_rate.csv")[52]["gap_reason"] == "excluded"
    assert len(rows("fecg_out/rec/original_fetal_beats.csv")) == len(found_s)

    fecg("extract", "rec.edf")
    assert not Path("fecg_out/rec/edits.csv").exists() and not Path("fecg_out/rec-2").exists()


def test_a_new_run_spares_corrections_and_the_cohort_prefers_them(fecg, make_edf):
    for name in "ab":
        make_edf(f"study/{name}.edf")
    fecg("extract", "study")
    result = fecg_jax.load("fecg_out/a")
    result.with_beats(result.fetal_beats[2:]).save("fecg_out/a")
    assert fecg("cohort").status == 0
    assert rows("fecg_out/cohort.csv")[0]["edits"] == "2"
    assert "fecg_out/a holds corrections" in fecg("extract", "study").err
    assert [(row["results"], row["edits"]) for row in rows("fecg_out/cohort.csv")] == [("a", "2"), ("b", "0")]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--start=9"], "select nothing"),
        (["--start=5", "--stop=4"], "later than"),
        (["--start=soon"], "[H:]MM:SS"),
        (["--exclude=5-3"], "later end"),
        (["--exclude=50-60"], "after the recording's end"),
        (["--beats=trace.csv"], "heart rate trace"),
        (["--beats=late.csv"], "the recording ends at 8 s"),
        (["other.edf", "--beats=late.csv"], "for one recording"),
    ],
)
def test_bad_flags_are_refused_before_anything_is_written(fecg, make_edf, flags, cause):
    make_edf("rec.edf")
    write_trace("trace.csv", 140 + np.sin(np.arange(32)))
    write_beats("late.csv", [1, 1.5, 30])
    run = fecg("extract", "rec.edf", *flags)
    assert run.status == 2 and cause in run.err and not Path("fecg_out").exists()


def test_a_manifest_gives_each_file_its_rate_leads_and_subject(fecg, make_edf):
    truth = make_edf("study/p1/rec.edf", seconds=2, leads=2)
    np.save("study/bare.npy", truth.signals)
    manifest = (
        "file,subject,fs,leads\np1/rec.edf,=Ann,,2\np1/rec.edf,=Ann,,1\nbare.npy,B,300,\ngone.edf,C,,\n"
    )
    Path("study/manifest.csv").write_text(manifest)
    assert fecg("extract", "study").status == 2
    table = [(r["results"], r["subject"], r["status"], r["leads"]) for r in rows("fecg_out/cohort.csv")]
    assert [row[:3] for row in table[:2]] == [("bare", "B", "done"), ("", "", "failed")]
    assert table[2:] == [("p1/rec", "'=Ann", "done", "Abdomen_2"), ("p1/rec-2", "'=Ann", "done", "Abdomen_1")]
    assert fecg_jax.load("fecg_out/bare").recording.fs == 300


def test_subfolders_are_searched_but_not_the_results_among_them(fecg, make_edf):
    for name in ("p1", "p2"):
        make_edf(f"study/{name}/rec.edf", seconds=2)
    for _ in range(2):
        assert "Done: 2 of 2" in fecg("extract", "study", "--out", "study/out").out
    assert [row["results"] for row in rows("study/out/cohort.csv")] == ["p1/rec", "p2/rec"]


def test_the_cohort_survives_an_interruption_and_follows_a_second_run(fecg, make_edf, monkeypatch):
    for name in "abc":
        make_edf(f"{name}.edf", seconds=3)
    extract, calls = results.extract, iter(range(2))

    def interrupted(*arguments, **keywords):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return extract(*arguments, **keywords)

    with monkeypatch.context() as patch:
        patch.setattr(results, "extract", interrupted)
        assert fecg("extract", ".").status == 130
    assert [row["results"] for row in rows("fecg_out/cohort.csv")] == ["a", "b"]
    fecg("extract", "a.edf", "--stop=2")
    assert [row["duration_s"] for row in rows("fecg_out/cohort.csv")] == ["2.0", "3.0"]


def test_a_study_is_compared_with_beats_and_traces_and_a_failure_scores_0(fecg, make_edf):
    write_beats("study/a.beats.csv", make_edf("study/a.edf", seconds=12).fetal_beats[1:-1])
    trace_bpm = reference_rate(make_edf("study/b.edf", seconds=12).fetal_beats, 48) - 3
    Path("study/c.edf").write_bytes(b"")
    write_beats("study/c.beats.csv", [1, 1.5])
    assert "Done: 2 of 3" in fecg("extract", "study").out
    write_trace("study/b.doppler.csv", trace_bpm)
    run = fecg("compare", "fecg_out", "study")
    assert run.status == 0 and "F1 50.0" in run.out
    a, b, c = compared("fecg_out")["recordings"]
    assert (a["f1"], b["f1"], b["ppa"], c["f1"]) == (100, None, 100, 0)
    assert b["bias_bpm"] == pytest.approx(3, abs=0.3)
    plots = {file.name for file in Path("fecg_out/comparison").glob("*.png")}
    assert plots == {"bland_altman.png", "overlay-1-a.png", "overlay-2-b.png"}

    Path("comparison.csv").write_text("mine")
    for arguments, cause in [
        (["fecg_out/b", "study/b.doppler.csv", "--kind=beats"], "is a heart rate trace"),
        (["fecg_out", "study/a.beats.csv"], "holds 2 results"),
        (["study", "study"], "holds no results"),
        (["fecg_out/a", "nothing.csv"], "No such file"),
        (["fecg_out/a", "study", "--out=."], "files of yours"),
    ]:
        run = fecg("compare", *arguments)
        assert run.status == 2 and cause in run.err
    assert Path("comparison.csv").read_text() == "mine"
