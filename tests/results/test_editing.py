import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fecg_jax
from fecg_jax import InputError
from fecg_jax.evaluation.measures import reference_rate
from fecg_jax.extraction.result import Edit
from fecg_jax.results.editing import edited_rates, replay


def between(result, start_s, end_s):
    return (result.times_s > start_s) & (result.times_s < end_s)


def test_the_same_beats_change_nothing(result):
    same = result.with_beats(result.fetal_beats[::-1])
    assert same is not result and same.edits == () and same.heart_rate is result.heart_rate


def test_a_deleted_beat_becomes_a_pause_and_the_rest_stays(result):
    before_s, gone_s, after_s = result.fetal_beats[9:12]
    edited = result.with_beats(np.delete(result.fetal_beats, 10))
    inside = between(result, before_s, after_s)
    np.testing.assert_allclose(edited.heart_rate[inside], 60 / (after_s - before_s))
    for name in ("heart_rate", "quality", "gap_reasons"):
        np.testing.assert_array_equal(getattr(edited, name)[~inside], getattr(result, name)[~inside])
    np.testing.assert_array_equal(edited.beat_proven, np.delete(result.beat_proven, 10))
    assert [before_s, after_s] in fecg_jax.analyze(edited).rhythm.pauses.tolist()
    assert [edit[:3] for edit in edited.edits] == [("delete", gone_s, None)]
    assert edited.original is result and result.edits == ()

    restored = edited.with_beats(result.fetal_beats)
    np.testing.assert_array_equal(restored.heart_rate, result.heart_rate)
    assert [edit.action for edit in restored.edits] == ["delete", "add"]


def test_the_true_beats_give_the_true_rate_even_in_a_gap(result, truth):
    edited = result.with_beats(truth.fetal_beats)
    np.testing.assert_array_equal(edited.fetal_beats, truth.fetal_beats)
    inside = between(result, truth.fetal_beats[0], truth.fetal_beats[-1])
    expected = reference_rate(truth.fetal_beats, len(inside))
    assert np.isnan(result.heart_rate[inside]).sum() > 20
    np.testing.assert_allclose(edited.heart_rate[inside], expected[inside], rtol=1e-3)


def test_a_gap_that_is_only_partly_marked_shows_no_slow_rate(result):
    edited = result.with_beats([*result.fetal_beats, 22.0, 24.0])
    assert np.isnan(edited.heart_rate[between(result, 20, 26)]).all()
    assert set(edited.gap_reasons[between(result, 20, 26)]) == {"no signal"}


def test_the_average_beat_follows_the_beats(result):
    def peak_s(each):
        return each.average_beat_times[np.abs(each.average_beat[0]).argmax()]

    edited = result.with_beats(result.fetal_beats - 0.02)
    assert peak_s(edited) - peak_s(result) == pytest.approx(0.02, abs=0.002)
    assert np.ptp(edited.average_beat[0]) == pytest.approx(np.ptp(result.average_beat[0]), rel=0.05)
    assert {edit.action for edit in edited.edits} == {"move"}


def test_an_excluded_stretch_has_no_beat_no_rate_and_no_pause(result):
    edited = result.with_beats(result.fetal_beats, exclude=(3.0, 4.0))
    assert not ((edited.fetal_beats > 3) & (edited.fetal_beats < 4)).any()
    assert set(edited.gap_reasons[between(result, 3, 4)]) == {"excluded"}
    assert np.isnan(edited.heart_rate[between(result, 3, 4)]).all()
    pauses = fecg_jax.analyze(edited).rhythm.pauses
    assert not ((pauses[:, 0] < 3) & (pauses[:, 1] > 4)).any()
    assert len(edited.with_beats(result.fetal_beats).fetal_beats) == len(edited.fetal_beats)


@pytest.mark.parametrize("kept", [0, 1])
def test_without_an_interval_there_is_no_rate(result, kept, tmp_path):
    edited = fecg_jax.load(result.with_beats(result.fetal_beats[:kept]).save(tmp_path))
    assert edited.signal_loss == 1 and np.isnan(edited.average_beat).all()
    assert set(edited.gap_reasons) >= {"excluded", "no signal"}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda r: {"times_s": r.fetal_beats * 250}, "samples"),
        (lambda r: {"times_s": [1, 41]}, "not in samples"),
        (lambda r: {"times_s": r.heart_rate}, "heart rate trace"),
        (lambda r: {"times_s": r.times_s}, "heart rate trace"),
        (lambda r: {"times_s": np.diff(r.fetal_beats)}, "intervals"),
        (lambda r: {"times_s": [1, np.nan]}, "without NaN"),
        (lambda r: {"times_s": "beats.csv"}, "row of numbers"),
        (lambda r: {"times_s": [], "exclude": [(5, 4)]}, "later end"),
        (lambda r: {"times_s": [], "exclude": [(50, 60)]}, "outside"),
    ],
)
def test_what_is_not_beats_is_refused(result, change, cause):
    with pytest.raises(InputError, match=cause):
        result.with_beats(**change(result))


times = st.integers(0, 4000).map(lambda count: count / 100)
spans = st.tuples(times, times).filter(lambda span: span[0] < span[1])


@given(
    added=st.lists(times, max_size=8),
    deleted=st.lists(st.integers(0, 60), max_size=30),
    marked=st.lists(st.tuples(st.sampled_from(["exclude", "include"]), spans), max_size=4),
    cut=st.integers(1, 159),
)
def test_rates_are_the_same_in_pieces_and_always_those_of_the_beats(result, added, deleted, marked, cut):
    edits = [Edit("add", time_s) for time_s in added] + [
        Edit("delete", result.fetal_beats[k]) for k in deleted
    ]
    beats = replay(result.fetal_beats, edits + [Edit(action, *span) for action, span in marked])
    whole = edited_rates(result, beats, 0, 160)
    pieces = edited_rates(result, beats, 0, cut), edited_rates(result, beats, cut, 160)
    for field, *parts in zip(whole, *pieces, strict=True):
        np.testing.assert_array_equal(np.concatenate(parts), field)

    shown = np.isfinite(whole.bpm)
    np.testing.assert_array_equal(shown, whole.gap_reasons == "")
    excluded = np.zeros(160, bool)
    for action, (start_s, end_s) in marked:
        excluded[(result.times_s >= start_s) & (result.times_s < end_s)] = action == "exclude"
    assert not (shown & excluded).any()
    expected = reference_rate(beats.times_s, 160)
    np.testing.assert_allclose(
        whole.bpm[shown & np.isfinite(expected)], expected[shown & np.isfinite(expected)]
    )
