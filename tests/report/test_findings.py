"""The findings on the page and in its figures."""

import dataclasses
import re

import numpy as np
import pytest

from fecg_jax import Recording, analyze, report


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


def test_the_page_tells_the_events_the_gaps_and_what_was_not_measured(long, tmp_path):
    report.write_report(tmp_path / "report.html", long.waveform, long)
    words = " ".join(re.sub(r"<[^>]*>", " ", (tmp_path / "report.html").read_text("utf-8")).split())
    for phrase in (
        "in step with the mother: 10%",
        "Baseline, median 140 bpm Accelerations 0 Decelerations 1",
        "Early beats 1 Pauses 0",
        "0:43 early beat 2:58 deceleration",
        "QT – T/QRS – Not measured. The average beat shows no clear P wave",
    ):
        assert phrase in words
    assert not re.search(r"\b(normal|abnormal|pathological|reassuring)\b", words, re.IGNORECASE)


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
