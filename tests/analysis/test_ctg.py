import dataclasses
import os
from pathlib import Path

import numpy as np
import pytest

from experiments.analysis_scores import traces
from fecg_jax.analysis import contractions, ctg
from fecg_jax.analysis.trace import Tuning

TIMES_S = np.arange(4 * 3600) / 4
CALM = 140 + 2 * np.sin(TIMES_S / 3) + np.random.default_rng(0).normal(0, 1, len(TIMES_S))


def bump(start_s, length_s, bpm):
    ramp_s = min(length_s / 4, 15)
    return bpm * np.interp(TIMES_S - start_s, [0, ramp_s, length_s - ramp_s, length_s], [0, 1, 1, 0])


@pytest.mark.parametrize(
    ("length_s", "bpm"), [(25, 20), (90, 30), (25, -20), (60, -50), (420, -60), (300, 25)]
)
def test_an_event_is_found_and_leaves_the_baseline_alone(length_s, bpm):
    found = ctg(CALM + bump(1000, length_s, bpm))
    own, other = (found.accelerations, found.decelerations)[:: np.sign(bpm)]
    np.testing.assert_allclose(own, [[1000, 1000 + length_s]], atol=5)
    assert other.shape == (0, 2)
    np.testing.assert_allclose(found.baseline, 140, atol=2)


@pytest.mark.parametrize(("length_s", "bpm"), [(60, 10), (60, -10), (12, 40), (12, -60)])
def test_what_is_too_low_or_too_brief_is_no_event(length_s, bpm):
    found = ctg(CALM + bump(1000, length_s, bpm))
    assert len(found.accelerations) == len(found.decelerations) == 0


@pytest.mark.parametrize(
    "change",
    [bump(1800, 9000, 25), bump(1810, 9000, -60), bump(1200, 900, 35), bump(1200, 900, -50), TIMES_S / 90],
    ids=["up", "down", "up for 15 min", "down for 15 min", "drift"],
)
def test_a_lasting_change_moves_the_baseline(change):
    found = ctg(CALM + change)
    assert np.percentile(np.abs(found.baseline - 140 - change), 95) < 3
    assert len(found.accelerations) == len(found.decelerations) == 0


def test_the_baseline_holds_when_decelerations_fill_half_of_the_time():
    found = ctg(CALM + sum(bump(start_s, 90, -40) for start_s in range(600, 3500, 170)))
    assert (len(found.decelerations), len(found.accelerations)) == (18, 0)
    np.testing.assert_allclose(found.baseline, 140, atol=2)


@pytest.mark.parametrize("lost", [np.nan, 0, np.inf])
def test_nothing_reaches_across_a_gap(lost):
    in_gap = (TIMES_S >= 1008) & (TIMES_S < 1100)
    found = ctg(np.where(in_gap, lost, CALM + bump(1000, 108, -40)))
    assert len(found.decelerations) == 0
    np.testing.assert_array_equal(np.isnan(found.baseline), in_gap)


@pytest.mark.parametrize("rate_bpm", [[], [140], CALM[:240], np.full(5000, np.nan)])
def test_too_little_signal_has_no_baseline(rate_bpm):
    found = ctg(rate_bpm)
    assert found.baseline.shape == np.shape(rate_bpm)
    assert np.isnan([*found.baseline, found.baseline_bpm]).all()
    assert "two minutes" in found.reasons["baseline_bpm"]


@pytest.mark.parametrize("bpm", [55, 140, 141, 240])
def test_a_constant_rate_is_its_own_baseline(bpm):
    np.testing.assert_allclose(ctg(np.full(601, bpm)).baseline, bpm, atol=0.1)


def test_events_are_matched_one_to_one_by_more_than_five_seconds():
    expected = np.array([[0, 60], [100, 130], [200, 230]])
    assert traces.count_matches(np.array([[0, 20], [30, 60], [125, 150], [190, 206]]), expected) == 2


def test_the_events_agree_with_those_of_the_fhrma_experts():
    root = Path(os.environ.get("FECG_DATA", "data"))
    if not (root / "fhrma").is_dir():
        pytest.skip("FECG_DATA has no fhrma folder")
    accelerations, decelerations = traces.pooled_f1(traces.tally(traces.load_traces(root), Tuning()))
    assert accelerations >= 0.68
    assert decelerations >= 0.72


@pytest.mark.parametrize(("length_s", "bpm"), [(480, -25), (540, -25), (300, -20), (560, -60)])
def test_a_fall_of_under_ten_minutes_is_one_prolonged_deceleration(length_s, bpm):
    found = ctg(CALM + bump(1000, length_s, bpm))
    (one,) = found.deceleration_details
    assert (one.start_s, one.end_s, one.depth_bpm) == pytest.approx((1000, 1000 + length_s, -bpm), abs=6)
    assert (one.type, one.complete) == ("prolonged", True)
    np.testing.assert_allclose(found.baseline, 140, atol=2)


@pytest.mark.parametrize("length_s", [720, 1200, 3600])
@pytest.mark.parametrize("bpm", [-25, -60])
def test_a_fall_for_the_last_seven_minutes_has_not_ended(length_s, bpm):
    found = ctg((CALM + bump(length_s - 420, 9000, bpm))[: 4 * length_s])
    (one,) = found.deceleration_details
    assert (one.end_s, one.type, one.complete) == (length_s, "prolonged", False)
    np.testing.assert_allclose(found.baseline, 140, atol=2)


def test_a_short_loss_does_not_cut_a_prolonged_deceleration():
    found = ctg(np.where(abs(TIMES_S - 1150) < 15, 0, CALM + bump(1000, 300, -50)))
    assert [(one.type, one.complete) for one in found.deceleration_details] == [("prolonged", True)]


@pytest.mark.parametrize(
    ("fall_s", "lag_s", "kind"),
    [
        (42, 0, "early"),
        (42, 30, "late"),
        (15, 0, "variable"),
        (15, 30, "variable"),
        (42, 200, "unclassified"),
    ],
)
def test_the_fall_and_the_lag_decide_the_type(fall_s, lag_s, kind):
    share = np.interp(TIMES_S - 1000 - lag_s, [-fall_s, 0, 42], [0, 1, 0])
    uterus = dataclasses.replace(contractions(np.zeros(9), 20), peaks_s=np.array([700.0, 1000.0]))
    (one,) = ctg(CALM - 35 * np.sin(np.pi / 2 * share) ** 2, uterus).deceleration_details
    assert (one.type, one.depth_bpm) == (kind, pytest.approx(35, abs=3))
    assert one.lag_s == pytest.approx(lag_s if lag_s < 90 else np.nan, abs=5, nan_ok=True)


def test_a_deceleration_that_is_lost_before_its_nadir_has_no_type():
    (one,) = ctg(np.where(abs(TIMES_S - 1075) < 50, 0, CALM + bump(1000, 100, -50))).deceleration_details
    assert (one.type, one.complete) == ("unclassified", False)
