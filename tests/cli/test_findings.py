"""What `fecg extract` adds to the beats: findings, events and the table of a cohort."""

import csv
import json
from pathlib import Path

import pytest

import fecg_jax


def rows(path):
    with Path(path).open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_the_summary_the_events_and_the_cohort_hold_what_python_finds(fecg, make_edf):
    make_edf("a.edf", seconds=40, dropped_share=0.05, ectopic_share=0.05, noise_ratio=0.005)
    assert fecg("extract", "a.edf", "missing.edf").status == 2
    findings = fecg_jax.analyze(fecg_jax.extract(fecg_jax.read("a.edf")))
    found = json.loads(Path("fecg_out/a/summary.json").read_text())["findings"]
    assert found["variability"]["rmssd_ms"] == pytest.approx(findings.variability.rmssd_ms, abs=1e-3)
    assert found["morphology"]["lead"] == "Abdomen_1"
    assert found["ctg"]["decelerations"] is None
    assert "two minutes" in found["ctg"]["reasons"]["decelerations"]

    events = rows("fecg_out/a/events.csv")
    for kind, expected in (
        ("early beat", findings.rhythm.early_beats),
        ("pause", findings.rhythm.pauses[:, 0]),
    ):
        assert len(expected)
        starts_s = [float(event["start_s"]) for event in events if event["kind"] == kind]
        assert starts_s == pytest.approx(expected, abs=1e-4)

    done, failed = rows("fecg_out/cohort.csv")
    assert (done["status"], done["results"], done["baseline_bpm"]) == ("done", "a", "")
    assert int(done["pauses"]) == len(findings.rhythm.pauses)
    assert float(done["deceleration_capacity_ms"]) == found["variability"]["deceleration_capacity_ms"]
    assert float(done["qrs_ms_uncertainty"]) == found["morphology"]["uncertainty"]["qrs_ms"]
    assert (failed["recording"], failed["status"], failed["fetal_beats"]) == ("missing.edf", "failed", "")
    assert "No such file" in failed["error"]


def test_names_stay_text_in_the_cohort(fecg, make_edf):
    make_edf("=1+1.edf", seconds=2)
    fecg("extract", "=1+1.edf", "@a;+b\n.edf")
    done, failed = rows("fecg_out/cohort.csv")
    assert (done["recording"], done["results"]) == ("'=1+1.edf", "'=1+1")
    assert failed["recording"] == "'@a;'+b .edf"
    assert failed["error"].startswith("'@a;'+b")


def test_a_cohort_holds_every_saved_result_and_spares_a_users_table(fecg, make_edf):
    for name in "abc":
        make_edf(f"{name}.edf", seconds=2)
    Path("fecg_out").mkdir()
    Path("fecg_out/cohort.csv").write_text("input\n")
    for names, saved in (("ab", "ab"), ("bc", "abc")):
        assert "cohort-2.csv" in fecg("extract", *(f"{name}.edf" for name in names)).out
        assert [row["results"] for row in rows("fecg_out/cohort-2.csv")] == list(saved)
    assert Path("fecg_out/cohort.csv").read_text() == "input\n"


def test_a_cohort_among_the_recordings_is_not_taken_for_one(fecg, make_edf):
    for name in "ab":
        make_edf(f"study/{name}.edf", seconds=2)
    for _ in range(2):
        assert fecg("extract", "study", "--out", "study").status == 0
    assert len(rows("study/cohort.csv")) == 2


@pytest.mark.parametrize(("users_events", "folder"), [(False, "rec"), (True, "rec-2")])
def test_results_without_findings_are_replaced_but_a_users_events_are_not(
    fecg, make_edf, users_events, folder
):
    make_edf("rec.edf", seconds=2)
    old = Path("fecg_out/rec")
    old.mkdir(parents=True)
    (old / "summary.json").write_text(
        json.dumps({"format_version": 1, "input": str(Path("rec.edf").resolve())})
    )
    if users_events:
        (old / "events.csv").write_text("mine")
    assert f"fecg_out/{folder}/report.html" in fecg("extract", "rec.edf").out
    assert ((old / "events.csv").read_text() == "mine") == users_events
