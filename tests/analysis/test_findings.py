"""The findings of a whole recording, and of each ten minutes."""

import dataclasses

import numpy as np
import pytest

import fecg_jax
from fecg_jax.analysis import RateTrace, uterine_activity, variability
from fecg_jax.analysis.intervals import find_intervals, rate_of


@pytest.fixture(scope="module")
def beats_s():
    """25 minutes. The rate varies twice as much in the second ten, and dips in the last five."""
    ticks_s = np.arange(0, 1500, 0.05)
    swing_bpm = np.where(ticks_s // 600 == 1, 6, 3) * np.sin(ticks_s / 3)
    cycles = np.cumsum(140 + swing_bpm - 40 * (abs(ticks_s - 1350) < 25)) * 0.05 / 60
    return np.interp(np.arange(1, cycles[-1]), cycles, ticks_s)


@pytest.fixture(scope="module")
def findings(beats_s):
    return fecg_jax.analyze(RateTrace(rate_of(find_intervals(beats_s)), beats_s=beats_s))


def test_each_ten_minutes_has_its_own_findings(findings):
    first, second, last = findings.periods
    assert [(p.start_s, p.minutes, p.decelerations) for p in findings.periods] == [
        (0, 10, 0),
        (600, 10, 0),
        (1200, 4, 1),
    ]
    assert second.stv_ms / first.stv_ms == pytest.approx(2, rel=0.05)
    assert second.rmssd_ms / first.rmssd_ms == pytest.approx(2, rel=0.05)
    assert findings.variability.stv_ms == pytest.approx(
        (10 * first.stv_ms + 10 * second.stv_ms + 4 * last.stv_ms) / 24
    )
    assert (first.contractions, first.early_beats) == (None, 0)


def test_a_trace_gives_the_stv_of_its_beats_whatever_its_spikes(beats_s):
    rate_bpm = rate_of(find_intervals(beats_s))
    rate_bpm[100::200] /= 2
    found, expected = fecg_jax.analyze(RateTrace(rate_bpm)).variability, variability(beats_s)
    assert (found.stv_ms, found.ltv_ms, found.minutes) == pytest.approx(
        (expected.stv_ms, expected.ltv_ms, 24), rel=0.04
    )
    assert "no single beats" in found.reasons["rmssd_ms"]


def test_the_frames_hold_the_measures_the_events_and_the_periods(findings):
    measures, events, periods = findings.to_frames()
    assert measures.loc["stv_ms", ["value", "minutes"]].tolist() == [findings.variability.stv_ms, 24]
    assert measures["value"].isna().tolist() == (measures["reason"] != "").tolist()
    assert events[events.kind == "deceleration"].type.tolist() == ["variable"]
    assert periods.contractions.isna().all() and periods.decelerations.tolist() == [0, 0, 1]
    assert "from 24 min" in repr(findings)


@pytest.mark.parametrize("rate_bpm", [[], [140], np.zeros(3000)])
def test_an_empty_trace_has_empty_findings(rate_bpm):
    findings = fecg_jax.analyze(RateTrace(np.array(rate_bpm, float)))
    assert repr(findings) == "<Findings: nothing measured>"
    assert findings.to_frames().events.empty


def test_an_extraction_has_the_same_contractions_once_its_input_is_gone():
    labour = fecg_jax.simulate(300, fs=125, leads=1, contractions_per_10_min=4, deceleration_type="late")
    result = fecg_jax.extract(labour, "template")
    kept = dataclasses.replace(result, uterine_activity=uterine_activity(result), recording=None)
    events = fecg_jax.analyze(result).contractions.events
    assert len(events) == 2
    np.testing.assert_array_equal(fecg_jax.analyze(kept).contractions.events, events)
    lost = fecg_jax.analyze(dataclasses.replace(result, recording=None))
    assert "not at hand" in lost.contractions.reasons["events"]
