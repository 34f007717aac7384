import dataclasses
import html
import re

import numpy as np
import pytest

from fecg_jax import Recording, report
from fecg_jax.report.wording import clock, duration, percent


@pytest.fixture
def page(tmp_path):
    def write(*arguments):
        report.write_report(tmp_path / "report.html", *arguments)
        return (tmp_path / "report.html").read_text("utf-8")

    return write


def words(page):
    return " ".join(html.unescape(re.sub(r"<style>.*</style>|<[^>]*>", " ", page, flags=re.S)).split())


def test_the_page_tells_the_findings_and_needs_no_other_file(page, recording, result):
    source = page(recording, dataclasses.replace(result, warnings=("Lead 2 is flat.",)))
    for phrase in (
        "not a medical device",
        "followed for 83.3% of the recording, at about 140 beats a minute",
        "Mother, median 80 bpm",
        "Signal loss 16.7% longest gap 10 s",
        "Lead 2 is flat.",
        "A typical ten seconds",
        "The worst ten seconds from 0:20 · mean quality 0.10",
        "Average fetal beat",
    ):
        assert phrase in words(source)
    assert not re.search(r"src=|href=|url\(|@import|<script|http", source)


def test_a_rate_seen_only_briefly_is_not_given_as_the_finding(page, recording, result):
    brief = dataclasses.replace(result, heart_rate=np.where(np.arange(240) < 24, 140, np.nan))
    assert "for only 10% of the recording" in words(page(recording, brief))


@pytest.mark.parametrize(("samples", "value"), [(1, 0.0), (1500, np.nan), (5100, 7.0), (30000, np.nan)])
def test_an_empty_result_makes_a_page_that_says_so(page, result, samples, value):
    source = Recording(np.full((1, samples), value), 500, ("only",))
    nothing = np.full(-(-samples // 125), np.nan)
    empty = dataclasses.replace(
        result,
        fetal_beats=np.zeros(0),
        maternal_beats=np.zeros(0),
        heart_rate=nothing,
        maternal_heart_rate=nothing,
        quality=np.zeros_like(nothing),
        waveform=source,
        average_beat=np.full((1, 500), np.nan),
    )
    written = page(source, empty)
    assert "No fetal heart rate could be trusted" in words(written)
    assert not re.search(r"\b(nan|inf|None)\b", written)


class Noise:
    """A day of 34 leads that takes no memory."""

    fs, unit, warnings, n_samples = 1000.0, "µV", (), 86_400_000
    lead_names = tuple(f"lead {number}" for number in range(34))

    def read(self, start, stop):
        assert stop - start <= 10_000
        return np.random.default_rng(start).normal(size=(34, stop - start))


def test_a_day_of_the_most_ragged_traces_stays_under_5_mb(page, result):
    rng, ticks = np.random.default_rng(0), 4 * 86400
    fetal, maternal = np.where(rng.random((2, ticks)) < 0.3, np.nan, rng.uniform(50, 240, (2, ticks)))
    day = dataclasses.replace(
        result,
        heart_rate=fetal,
        maternal_heart_rate=maternal,
        quality=rng.random(ticks),
        fetal_beats=np.cumsum(rng.uniform(0.2, 0.7, 190_000)),
        waveform=Noise(),
        average_beat=rng.normal(size=(34, 500)),
    )
    written = page(Noise(), day)
    assert len(written.encode()) < 5e6
    assert "sheet 60 of 60" in written


def test_times_and_shares_read_as_people_write_them():
    assert [clock(s) for s in (0, 245, 3599.7, 86400)] == ["0:00", "4:05", "1:00:00", "24:00:00"]
    lengths = [duration(s) for s in (7.5, 250, 300, 3599.9, 4200)]
    assert lengths == ["7.5 s", "4 min 10 s", "5 min", "1 h", "1 h 10 min"]
    shares = [percent(share) for share in (0, 1e-5, 0.1234, 0.9999, 1)]
    assert shares == ["0%", "under 0.1%", "12.3%", "over 99.9%", "100%"]
