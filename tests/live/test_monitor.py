import dataclasses
import json
import re
import threading

import numpy as np
import pytest

from fecg_jax import InputError, simulate
from fecg_jax.extraction import Method, Stream
from fecg_jax.live import monitor
from fecg_jax.live.acquisition import Acquisition
from fecg_jax.live.display import Panel, as_json
from fecg_jax.live.monitor import Sight, Status
from fecg_jax.live.scope import Sweep, draw_sweep
from fecg_jax.live.sources.feed import Chunk, Fault, Feed
from fecg_jax.separation import Separation

FS = 250


def metronome(leads):
    beats_s = np.arange(0.25, leads.shape[1] / FS, 0.5)
    return Separation(leads, beats_s, np.ones(len(beats_s)), beats_s[::2])


def noise(seconds):
    return Chunk(np.random.default_rng(seconds).normal(size=(1, seconds * FS)))


def statuses(chunks):
    with Acquisition(Feed(FS, ("A",), "", (), iter(chunks)), None) as acquisition:
        yield from monitor.monitor(acquisition, Stream(FS, 1, Method("metronome", metronome)), lambda: False)


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """A busy machine must not count as being behind."""
    monkeypatch.setattr(monitor, "_OLDEST_S", 1e3)


def test_a_stall_blanks_both_rates_until_the_source_returns():
    noticed = threading.Event()

    def chunks():
        yield noise(8)
        noticed.wait(60)
        yield noise(3)

    seen = []
    for status in statuses(chunks()):
        seen.append((status.fetal_bpm, status.maternal_bpm, status.gap))
        if status.gap == "source stalled" and status.time_s > 7:
            noticed.set()
    assert seen[7:9] == [(120, 60, None), (None, None, "source stalled")]
    assert seen[-2:] == [(120, 60, None), (None, None, "source ended")]


@pytest.mark.parametrize("fault", [Fault.LOST, Fault.GARBLED, None])
def test_a_gap_names_the_fault_of_the_source(fault):
    seen = list(statuses([noise(8), Chunk(np.full((1, 3 * FS), np.nan), fault), noise(5)]))
    for status in seen[8:11]:
        assert (status.fetal_bpm, status.maternal_bpm, status.gap) == (None, None, fault or "no signal")
        assert status.leads == {"A": "off"} and status.faults == [fault] * bool(fault)
    assert (seen[-2].fetal_bpm, seen[-2].faults) == (120, [])


def test_a_backlog_is_not_shown_as_current(monkeypatch):
    monkeypatch.setattr(monitor, "_OLDEST_S", -1e3)
    seen = list(statuses([noise(8)]))[:-1]
    assert {(status.fetal_bpm, status.gap) for status in seen} == {(None, "catching up")}
    assert seen[-1].fetal_beats


def test_an_error_of_the_source_reaches_the_caller():
    def chunks():
        yield noise(1)
        raise InputError("It is truncated.")

    with pytest.raises(InputError, match="truncated"):
        list(statuses(chunks()))


def test_the_panel_and_the_json_tell_the_same():
    leads = {"up\x1b[2J": Sight.FETUS, "down": Sight.OFF}
    shown = Status(3725.6, 141.2, 79.8, 0.9, None, [3725.1], [], leads, [])
    gap = Status(3726.6, None, None, 0.0, "lost samples", [], [], leads, ["lost samples"])
    panel = Panel("test", ["A note."], colour=False, unicode=False)
    first, second = panel.draw(shown), panel.draw(gap)
    assert re.search(r"1:02:05.*Fetus +141 bpm.*Mother +80 bpm.*0\.90.*\+ up\?\[2J +x down", first, re.S)
    assert second.startswith("\x1b[H") and second.isascii()
    assert "--- bpm   lost samples" in second and "141" not in second
    assert json.loads(as_json(gap))["fetal_bpm"] is None
    assert json.loads(as_json(shown))["leads"]["down"] == "off"


def test_the_time_since_the_last_beat_grows_through_a_gap():
    seen = list(statuses([noise(8), Chunk(np.full((1, 6 * FS), np.nan))]))
    last_s = max(beat_s for status in seen for beat_s in status.fetal_beats)
    assert seen[0].since_beat_s is None and seen[7].since_beat_s < 1
    assert [s.since_beat_s for s in seen[10:]] == pytest.approx(
        [s.time_s - last_s for s in seen[10:]], abs=0.06
    )
    assert json.loads(as_json(seen[-1]))["since_beat_s"] > 6


def test_the_sweep_has_its_peaks_where_it_marks_the_beats():
    signals = simulate(12, fs=FS, leads=1, fetal_ratio=0.5).signals
    with Acquisition(Feed(FS, ("A",), "", (), iter([Chunk(signals)])), None) as acquisition:
        values, beats = list(monitor.monitor(acquisition, Stream(FS, 1), lambda: False))[-2].sweep
    heights = [np.abs(values[max(at - 3, 0) : at + 4]).max() for at in (beats * len(values)).astype(int)]
    assert len(heights) >= 6 and min(heights) > 3 * np.std(values)


def test_a_sweep_loses_no_narrow_peak_and_leaves_gaps_blank():
    values = np.zeros(800)
    values[[150, 451]], values[600:] = 1, np.nan
    lines, marks = draw_sweep(Sweep(values, np.array([150 / 800])), 8, 2, unicode=False)
    assert [*lines, marks] == [" |  |   ", "||||||  ", " ^      "]
    assert draw_sweep(Sweep(values, np.zeros(0)), 4, 1, unicode=True)[0] == ["⣸⣀⣇⠀"]


def test_a_wrong_sampling_rate_is_a_fault_on_every_line():
    feed = dataclasses.replace(
        Feed(FS, ("A",), "", (), iter([noise(2)])), problem=lambda: "wrong sampling rate"
    )
    with Acquisition(feed, None) as acquisition:
        seen = list(
            monitor.monitor(acquisition, Stream(FS, 1, Method("metronome", metronome)), lambda: False)
        )
    assert [status.faults for status in seen] == [["wrong sampling rate"]] * 3
