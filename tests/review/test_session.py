import numpy as np
import pytest

import fecg_jax
from fecg_jax import InputError
from fecg_jax.review import views
from fecg_jax.review.session import DOUBTFUL_BEATS, EVENTS, GAPS, Session
from fecg_jax.review.snapping import snap


def starts_s(session, kind):
    return [event.start_s for event in session.events if event.kind == kind]


def test_what_is_shown_is_what_is_loaded_without_a_save(folder):
    session = Session(folder)
    beats_s = session.beats.times_s
    session.delete(beats_s[20])
    session.move(beats_s[30], beats_s[30] - 0.12)
    session.exclude(33, 30)
    session.add(43.0)
    session.delete(beats_s[0])
    session.undo()

    loaded = fecg_jax.load(folder)
    rhythm = fecg_jax.analyze(loaded).rhythm
    assert beats_s[19] in rhythm.pauses and beats_s[30] - 0.12 in rhythm.early_beats
    for each in (session, Session(folder)):
        assert each.has_unsaved_edits and len(each.edits) == 4
        np.testing.assert_array_equal(each.beats.times_s, loaded.fetal_beats)
        np.testing.assert_array_equal(each.rate_bpm, loaded.heart_rate)
        np.testing.assert_array_equal(np.array(each.reasons)[each.reason_codes], loaded.gap_reasons)
        np.testing.assert_allclose(starts_s(each, "early beat"), rhythm.early_beats, atol=1e-4)
        np.testing.assert_allclose(starts_s(each, "pause"), rhythm.pauses[:, 0], atol=1e-4)


def test_undo_reaches_past_a_save_and_a_restart(folder, tmp_path):
    before = (folder / "heart_rate.csv").read_bytes()
    session = Session(folder)
    session.exclude(10, 20)
    session.save()
    assert not session.has_unsaved_edits and (folder / "heart_rate.csv").read_bytes() != before

    session = Session(folder)
    session.include(15)
    np.testing.assert_array_equal(session.rate_bpm, session.original.heart_rate)
    assert [session.undo().action, session.undo().action, session.redo().action] == [
        "include",
        "exclude",
        "exclude",
    ]
    session.undo()
    session.save()
    assert (folder / "heart_rate.csv").read_bytes() == before and not (folder / "edits.csv").exists()
    assert list(tmp_path.iterdir()) == [folder]


def test_an_edit_that_makes_no_sense_is_refused_and_not_logged(folder):
    session = Session(folder)
    beats_s = session.beats.times_s
    session.exclude(30, 33)
    for edit, cause in [
        (lambda: session.add(beats_s[3] + 0.05), "within 150 ms"),
        (lambda: session.move(beats_s[3], beats_s[4] - 0.01), "within 150 ms"),
        (lambda: session.add(31), "excluded"),
        (lambda: session.add(61), "outside"),
        (lambda: session.delete(43), "no longer there"),
        (lambda: session.nearest_beat(43, 0.1), "no fetal beat"),
        (lambda: session.include(5), "no excluded"),
        (session.redo, "nothing to redo"),
    ]:
        with pytest.raises(InputError, match=cause):
            edit()
    assert len(Session(folder).edits) == 1


def test_two_reviews_of_one_folder_do_not_undo_each_others_work(folder):
    first, second = Session(folder), Session(folder)
    first.exclude(1, 2)
    for action in (lambda: second.exclude(5, 6), second.save):
        with pytest.raises(InputError, match="Another program"):
            action()
    assert Session(folder).edits == first.edits


def test_a_users_own_edits_file_is_left_alone(folder):
    (folder / "edits.csv").write_text("mine")
    with pytest.raises(InputError, match="Rename it"):
        Session(folder)
    assert fecg_jax.load(folder).edits == ()


@pytest.mark.parametrize("direction", [1, -1])
def test_stepping_visits_every_event_doubtful_beat_and_gap_once(folder, direction):
    session, visited, time_s = Session(folder), {}, 30 - 31 * direction
    while stop := session.next_stop(time_s, direction, (EVENTS, DOUBTFUL_BEATS, GAPS)):
        time_s, visited[stop[0]] = stop
    words = " ".join(visited.values())
    assert words.count("early beat") == len(starts_s(session, "early beat")) > 0
    assert words.count("doubtful") == session.is_doubtful.sum()
    assert words.count("gap (no signal)") == words.count("turns") == 1


@pytest.mark.parametrize("sign", [1, -1])
def test_a_click_snaps_to_where_the_beat_was(folder, sign):
    result = fecg_jax.load(folder)
    signal = fecg_jax.Recording(sign * result.fetal_ecg, 250, ("a", "b"))
    for index, miss_s in ((10, 0.06), (25, -0.05)):
        beat_s, others_s = result.fetal_beats[index], np.delete(result.fetal_beats, index)
        assert snap(signal, 0, beat_s + miss_s, others_s) == pytest.approx(beat_s, abs=0.0015)
        assert snap(signal, 0, beat_s + miss_s, others_s[:0]) == pytest.approx(beat_s, abs=0.015)
    assert snap(signal, 0, 43.0, result.fetal_beats) == 43


def test_a_thinned_day_keeps_its_extremes_and_its_long_gaps():
    rate_bpm = np.full(4 * 86400, 140.0)
    rate_bpm[[1001, 200_001]], rate_bpm[100_000:101_000] = (60, 220), np.nan
    line = views.rate_line(rate_bpm, 0, 86400)
    assert len(line["x"]) <= 3000 and np.isnan(line["y"]).any()
    assert line["x"][np.isin(line["y"], [60, 220])].tolist() == [250.25, 50_000.25]
