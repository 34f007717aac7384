import json
import re
import threading

import numpy as np
import pytest

from fecg_jax import InputError
from fecg_jax.extraction import Method, Stream
from fecg_jax.live import monitor
from fecg_jax.live.acquisition import Acquisition
from fecg_jax.live.display import Panel, as_json
from fecg_jax.live.monitor import Sight, Status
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
