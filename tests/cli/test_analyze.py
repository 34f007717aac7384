"""`fecg analyze`."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from fecg_jax import simulate


@pytest.fixture
def trace(fecg):
    """Twenty minutes with a late deceleration after each of five contractions."""
    times_s = np.arange(4800) / 4
    toco = 10 + 60 * np.exp(-(((times_s % 240 - 100) / 25) ** 2))
    rate_bpm = 140 + 2 * np.sin(times_s / 2) - 30 * np.exp(-(((times_s % 240 - 130) / 26) ** 2))
    np.savetxt("ctg.csv", np.c_[times_s, rate_bpm, toco], "%.2f", ",", header="time_s,FHR,TOCO", comments="")
    return "ctg.csv"


def summary_of(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def test_a_trace_gets_its_findings_its_tables_and_its_page(fecg, trace):
    run = fecg("analyze", trace, "--paper-speed", 3)
    assert run.status == 0 and "5 decelerations, 5 contractions" in run.out
    found = summary_of("fecg_out/ctg")["findings"]
    assert (found["ctg"]["late_decelerations"], found["contractions"]["contraction_source"]) == (5, "toco")
    assert f"from {found['variability']['minutes']} min" in run.out
    with Path("fecg_out/ctg/events.csv").open() as stream:
        lags_s = [float(row["lag_s"]) for row in csv.DictReader(stream) if row["type"] == "late"]
    assert lags_s == pytest.approx([30] * 5, abs=4)
    assert len(Path("fecg_out/ctg/periods.csv").read_text().splitlines()) == 3
    assert "3 cm/min · sheet 3 of 3" in Path("fecg_out/ctg/report.html").read_text("utf-8")


def test_beats_get_their_rhythm_and_a_short_stv_is_not_printed(fecg):
    beats_s = simulate(120, fs=125, leads=1, ectopic_share=0.05).fetal_beats
    np.savetxt("beats.csv", beats_s, header="time_s", comments="")
    assert "STV needs 10 usable minutes, and it has 2" in fecg("analyze", "beats.csv").out
    assert summary_of("fecg_out/beats")["findings"]["rhythm"]["early_beats"] > 5


def test_only_its_own_earlier_results_are_replaced_and_a_bad_file_stops_nothing(fecg, trace):
    Path("other").mkdir()
    Path("other/ctg.csv").write_text(Path(trace).read_text())
    for _ in range(2):
        run = fecg("analyze", "missing.csv", trace, "other")
        assert run.status == 2 and "missing.csv: No such file" in run.err
    assert sorted(path.name for path in Path("fecg_out").iterdir()) == ["ctg", "ctg-2"]


def test_extract_and_analyze_point_to_each_other(fecg, data_dir):
    record = data_dir / "ctu-uhb" / "1001.hea"
    assert "fecg analyze" in fecg("extract", record).err
    assert "fecg extract" in fecg("analyze", data_dir / "cinc2013" / "set-a" / "a02.hea").err
    assert fecg("analyze", record, data_dir / "fhrma" / "train01.fhr").status == 0
    for name in ("1001", "train01"):
        assert 3 < summary_of(f"fecg_out/{name}")["findings"]["contractions"]["contractions_per_10_min"] < 6


def test_a_folder_of_results_is_not_searched_for_traces(fecg, trace):
    fecg("analyze", trace)
    run = fecg("analyze", "fecg_out/ctg")
    assert run.status == 2 and "is a folder of results" in run.err
    assert [path.name for path in Path("fecg_out").iterdir()] == ["ctg"]
    assert "holds no heart rate trace" in fecg("analyze", "fecg_out").err
