"""The LSL source against a stand-in for pylsl, whose senders follow a script on a simulated clock."""

import dataclasses
import math
import sys
import types
import uuid

import numpy as np
import pytest

from fecg_jax.live.sources import lsl
from fecg_jax.live.sources.feed import Fault

FS = 500


class Entry:
    """A place in the list of channels."""

    def __init__(self, kinds):
        self.kinds = kinds

    def child(self, _):
        return self

    def child_value(self, field):
        return self.kinds[0] if field == "type" else ""

    def next_sibling(self):
        return Entry(self.kinds[1:])


@dataclasses.dataclass
class Sender:
    """Stamps each chunk as it is pushed, as most senders do. A sample's value is its true time."""

    start_s: float = 0
    stop_s: float = 40
    chunk_s: float = 0.1
    true_fs: float = FS
    late_s: dict = dataclasses.field(default_factory=dict)  # by the number of the chunk
    dropped: tuple = ()
    clock_s: float = 5000  # what its clock shows at the true time 0
    host: str = "ward"
    kinds: tuple = ("ECG",)
    first_inlet_dies_s: float = math.inf

    def __post_init__(self):
        size, self.chunks, self.inlets = round(self.chunk_s * FS), [], 0
        times = np.arange(self.start_s, self.stop_s, 1 / self.true_fs)
        for number, values in enumerate(times[: len(times) // size * size].reshape(-1, size)):
            pushed_s = values[-1] + self.late_s.get(number, 0)
            if number not in self.dropped:
                self.chunks.append((pushed_s, values, self.clock_s + pushed_s - np.arange(size)[::-1] / FS))
        fields = {"name": "belt", "type": "", "hostname": self.host, "nominal_srate": FS, "channel_format": 1}
        fields |= {"uid": uuid.uuid4().hex, "source_id": uuid.uuid4().hex, "desc": Entry(self.kinds)}
        fields |= {"channel_count": len(self.kinds), "created_at": self.clock_s + self.start_s}
        self.info = types.SimpleNamespace(sender=self, **{k: lambda v=v: v for k, v in fields.items()})


@pytest.fixture
def record(monkeypatch):
    """Gives the feed, its first lead and its faults, once all these senders have stopped."""

    def record(*senders):
        now = types.SimpleNamespace(s=-1.0)

        def resolve_streams(wait_s):
            now.s += wait_s
            return [sender.info for sender in senders if sender.start_s <= now.s < sender.stop_s]

        def open_inlet(info, recover):
            sender = info.sender
            end_s = math.inf if sender.inlets else sender.first_inlet_dies_s
            sender.inlets += 1
            waiting = [chunk for chunk in sender.chunks if now.s <= chunk[0] < end_s]

            def pull_chunk(timeout_s):
                now.s += timeout_s
                if now.s > sender.stop_s + 0.2:
                    raise RuntimeError("the stream has been lost")
                due = [waiting.pop(0) for _ in range(sum(chunk[0] <= now.s for chunk in waiting))]
                rows = [[value] * len(sender.kinds) for _, values, _ in due for value in values]
                return rows, [stamp for *_, stamps in due for stamp in stamps]

            methods = {"open_stream": None, "info": info, "time_correction": -sender.clock_s}
            return types.SimpleNamespace(
                pull_chunk=pull_chunk, **{k: lambda _, v=v: v for k, v in methods.items()}
            )

        pylsl = types.SimpleNamespace(
            resolve_streams=resolve_streams, StreamInlet=open_inlet, cf_string=3, local_clock=lambda: now.s
        )
        monkeypatch.setitem(sys.modules, "pylsl", pylsl)
        monkeypatch.setattr(lsl, "time", types.SimpleNamespace(monotonic=lambda: now.s))
        feed, chunks = lsl.open_lsl("belt", None, None), []
        while now.s < max(sender.stop_s for sender in senders) + 3:
            chunks.append(next(feed.chunks))
        return feed, np.hstack([chunk.samples[0] for chunk in chunks]), {chunk.fault for chunk in chunks}

    return record


def assert_true_in_time(values, until_s, within_s):
    assert np.nanmax(np.abs(values - np.arange(len(values)) / FS)) < within_s
    assert values[-1] == pytest.approx(until_s, abs=0.6)


@pytest.mark.parametrize("chunk_s", [0.02, 0.2, 0.3, 0.5, 0.8])
@pytest.mark.parametrize("late", ["one", "two together", "one, then many", "the last", "all at random"])
def test_a_late_chunk_is_no_loss(record, chunk_s, late):
    count = round(40 / chunk_s)
    late_s = {
        "one": {20: 0.08},
        "two together": {20: 0.08, 21: 0.08},
        "one, then many": dict.fromkeys([10, *range(30, 40)], 0.08),
        "the last": {count - 1: 0.08},
        "all at random": dict(enumerate(np.random.default_rng(0).uniform(0, 0.08, count))),
    }[late]
    feed, values, faults = record(Sender(chunk_s=chunk_s, late_s=late_s))
    assert Fault.LOST not in faults
    assert not feed.problem()
    assert_true_in_time(values, 40, 1e-6)


@pytest.mark.parametrize("chunk_s", [0.1, 0.2, 0.5])
def test_a_dropped_chunk_is_a_loss(record, chunk_s):
    feed, values, _ = record(Sender(chunk_s=chunk_s, dropped=(20, 50), late_s={21: 0.08}))
    assert (np.isnan(values).sum(), feed.problem()) == (2 * chunk_s * FS, "")
    assert_true_in_time(values, 40, 1e-6)


@pytest.mark.parametrize(
    "clock_s", [5000, -30, 4985, 90_000], ids=["same", "reset", "a little back", "ahead"]
)
def test_a_sender_that_starts_again_is_rejoined_in_true_time(record, clock_s):
    _, values, _ = record(Sender(stop_s=10), Sender(start_s=30, clock_s=clock_s))
    assert_true_in_time(values, 40, 0.15)


@pytest.mark.parametrize("other", [{"start_s": 5}, {"start_s": 25, "host": "next door"}])
def test_another_sender_of_the_same_name_is_never_joined(record, other):
    _, values, _ = record(Sender(stop_s=20), Sender(**other))
    assert_true_in_time(values, 20, 1e-6)


def test_a_silent_inlet_is_opened_anew(record):
    _, values, _ = record(Sender(first_inlet_dies_s=10))
    assert np.isnan(values).sum() < 7 * FS
    assert_true_in_time(values, 40, 1e-6)


@pytest.mark.parametrize("chunk_s", [0.02, 0.5])
@pytest.mark.parametrize(
    ("true_fs", "told"), [(465, "give 465, so heart rates read +7.5%"), (540, "give 540")]
)
def test_a_rate_that_the_stamps_contradict_is_told(record, chunk_s, true_fs, told):
    feed, _, faults = record(Sender(stop_s=15, true_fs=true_fs, chunk_s=chunk_s))
    assert told in feed.problem()
    assert Fault.LOST not in faults


def test_channels_of_other_types_are_no_leads(record):
    kinds = ("EEG", "Accelerometer", "ACC", "Counter", "AUX", "Stim", "Markers", "TOCO", "EEG")
    assert record(Sender(stop_s=1, kinds=kinds))[0].lead_names == ("ch1", "ch9")
