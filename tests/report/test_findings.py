"""The findings on the page and in its figures."""

import dataclasses
import re

import numpy as np
import pytest

from fecg_jax import InputError, Recording, analyze, report
from fecg_jax.analysis import RateTrace
from fecg_jax.extraction.result import Edit
from fecg_jax.io import Note
from fecg_jax.report import charts


@pytest.fixture(scope="module")
def long(result):
    """Ten minutes with a deceleration from 3:00 to 4:00, a gap from 8:00 to 9:00, and an early beat."""
    times_s = np.arange(2400) / 4
    in_gap = (times_s >= 480) & (times_s < 540)
    beats_s = np.arange(0, 600, 0.43)
    beats_s[100] -= 0.15
    return dataclasses.replace(
        result,
        fetal_beats=beats_s,
        heart_rate=np.where(in_gap, np.nan, np.where((times_s >= 180) & (times_s < 240), 100, 140)),
        maternal_heart_rate=np.full(2400, 80.0),
        quality=1.0 - in_gap,
        gap_reasons=np.where(in_gap, "in step with the mother", ""),
        waveform=Recording(np.zeros((2, 150_000)), 250, result.waveform.lead_names),
    )


def paths(figure, kind):
    return re.findall(rf'<path class="{kind}"[^>]* d="([^"]*)"', figure._repr_svg_())


def words_of(folder, *arguments):
    report.write_report(folder / "report.html", *arguments)
    return " ".join(re.sub(r"<[^>]*>", " ", (folder / "report.html").read_text("utf-8")).split())


def test_the_page_tells_the_events_the_gaps_and_what_was_not_measured(long, tmp_path):
    words = words_of(tmp_path, long.waveform, long)
    for phrase in (
        "in step with the mother: 10%",
        "Baseline, median 140 bpm Accelerations 0 Decelerations 1",
        "Early beats 1 Pauses 0",
        "0:43 early beat 2:58 deceleration (variable), 1 min 4 s, 40 bpm deep",
        "Short-term variation – Long-term variation –",
        "need 10 minutes without decelerations or signal loss, and this recording has 6",
        "QT – QTc, Bazett – T/QRS – Not measured. The average beat shows no clear P wave",
    ):
        assert phrase in words
    assert not re.search(
        r"\b(normal|abnormal|pathological|reassuring|irregular|was edited)\b", words, re.IGNORECASE
    )


def test_a_bar_lies_under_the_deceleration_and_stops_at_the_edge_of_a_strip(long):
    above, below = paths(report.heart_rate_figure(long, 120, 220, findings=analyze(long)), "bars")
    start, _, end = map(int, re.findall(r"\d+", below))
    assert (above, start / end) == ("", pytest.approx(0.6, abs=0.03))


def test_the_baseline_breaks_at_the_gap(long):
    (baseline,) = paths(report.heart_rate_figure(long, findings=analyze(long)), "dashes")
    assert baseline.count("M") == 2


def test_the_intervals_around_an_early_beat_stand_apart(long):
    odd, regular = paths(report.interval_figure(long), "dots")
    assert (odd.count("M"), regular.count("M")) == (3, 1)


def test_the_edges_of_the_qrs_are_marked_on_each_lead(long):
    marks = paths(report.average_beat_figure(long, findings=analyze(long)), "rules")
    assert [path.count("M") for path in marks] == [2, 2]


def test_the_gap_has_its_reason_and_the_early_beat_its_mark(long):
    findings = analyze(long)
    trace = report.heart_rate_figure(long, findings=findings)
    assert paths(trace, "shade") == ["M7680 0H8640v1000H7680"]
    assert ">in step with the mother<" in trace._repr_svg_()
    assert paths(trace, "points")[0].startswith("M688 ")  # 42.85 s of 600
    assert paths(report.ecg_figure(None, long, 40, findings=findings), "points")[0].startswith("M2736 ")


def test_an_irregular_rhythm_is_in_the_headline_and_each_kind_has_strips(long, tmp_path):
    beats_s = np.arange(0, 600, 0.43)
    beats_s[20:1000:20] -= 0.15
    words = words_of(tmp_path, None, dataclasses.replace(long, fetal_beats=np.delete(beats_s, [110, 210])))
    assert "The rhythm is irregular: 49 early beats and 2 pauses" in words.split("Fetus, median")[0]
    page = (tmp_path / "report.html").read_text("utf-8")
    for title, count in (("49 early beats", 3), ("2 pauses", 2), ("1 variable deceleration", 1)):
        section = re.split(r"<summary>(?:\d|List)", page.split(f"<summary>{title}</summary>")[1])[0]
        assert section.count("<figure") == count


def test_a_heartbeat_that_may_be_the_mothers_is_in_the_headline_and_on_the_trace(long, tmp_path):
    reasons = np.where(np.isnan(long.heart_rate), "may be the mother", "")
    words = words_of(tmp_path, None, dataclasses.replace(long, gap_reasons=reasons))
    assert "may be the mother’s for 1 min" in words.split("Fetus, median")[0]
    assert "▒ may be the mother" in words


def test_an_edited_result_says_so(long, tmp_path):
    edits = Edit("add", 1), Edit("add", 2), Edit("exclude", 3, 4, "2025-01-02T03:04:05+00:00")
    words = words_of(tmp_path, None, dataclasses.replace(long, edits=edits))
    assert "This result was edited: 2 beats added, 1 stretch excluded, last on 2025-01-02 03:04" in words


def test_a_trace_gets_its_stv_with_the_minutes_its_periods_and_its_notes(tmp_path):
    times_s = np.arange(4 * 1800) / 4
    rate_bpm = 140 + 3 * np.sin(times_s / 3) + 25 * (abs(times_s - 700) < 20) - 50 * (times_s > 1400)
    notes = Note(-5, "before"), Note(100, "<script>\x00"), Note(9000, "after")
    words = words_of(tmp_path, None, RateTrace(rate_bpm, notes=notes))
    assert "1 prolonged deceleration: it lasts at least 6 min 4" in words
    assert "ms, from 23 min" in words and "20:00 0% 140 – (3 min) 0 1" in words
    assert "[1] −0:05 before [2] 1:40 &lt;script&gt;\ufffd" in words and "[3] 2:30:00 after" in words
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(
        f'class="bars" stroke="{colour}"' in page for colour in (charts.ACCELERATION, charts.DECELERATION)
    )
    with pytest.raises(InputError, match="1 or 3"):
        report.write_report(tmp_path / "report.html", None, RateTrace(rate_bpm), paper_speed=2)
