"""The real liblsl, kept to loopback, against outlets that the tests start."""

import json
import os
import signal
import socket
import subprocess
import sys
import uuid

import numpy as np
import pytest

from fecg_jax import InputError, io, simulate
from fecg_jax.evaluation import match_beats
from fecg_jax.live.sources import lsl
from fecg_jax.live.sources.feed import Fault

FS, NAME = 250, "Anna's belt"


@pytest.fixture(scope="module")
def pylsl(tmp_path_factory):
    # liblsl reads its settings once, and goes back to multicast if it cannot parse them.
    assert "pylsl" not in sys.modules or "LSLAPICFG" in os.environ
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    settings = tmp_path_factory.getbasetemp() / "lsl_api.cfg"
    if not settings.exists():
        settings.write_text(
            f"[ports]\nIPv6 = disable\nMulticastPort = {port}\n"
            "[multicast]\nResolveScope = machine\nListenAddress = 127.0.0.1\nMachineAddresses = {127.0.0.1}\n"
            f"[lab]\nSessionID = {uuid.uuid4().hex}\n"
        )
    os.environ["LSLAPICFG"] = str(settings)
    if not os.environ.get("CI"):
        pytest.importorskip("pylsl")
    import pylsl

    session = pylsl.StreamOutlet(pylsl.StreamInfo("probe")).get_info().session_id()
    assert session in settings.read_text()
    return pylsl


def start_outlet(pylsl, labels=("Abd 1", "Abd 2", "Battery"), fs=FS, kind="double64"):
    """With a source id of its own each time, as pylsl gives to each process."""
    info = pylsl.StreamInfo(NAME, "ECG", len(labels), fs, kind, uuid.uuid4().hex)
    info.set_channel_labels(list(labels))
    info.set_channel_units("millivolts")
    return pylsl.StreamOutlet(info)


def send(outlet, signals, start_s):
    outlet.push_chunk(signals.T.tolist(), (1000 + start_s + np.arange(signals.shape[1]) / FS).tolist())


def receive(feed, count):
    samples, faults = np.zeros((2, 0)), set()
    for _, chunk in zip(range(300), feed.chunks, strict=False):
        samples, faults = np.hstack([samples, chunk.samples]), faults | {chunk.fault}
        if samples.shape[1] >= count and (count or chunk.fault):
            break
    return samples, faults - {None}


def test_losses_and_a_restart_of_the_sender_keep_time_true(pylsl):
    signals = np.random.default_rng(0).normal(size=(3, 2 * FS))
    outlet = start_outlet(pylsl)
    feed = lsl.open_lsl(NAME, None, None)
    assert (feed.fs, feed.lead_names, feed.unit) == (FS, ("Abd 1", "Abd 2"), "µV")
    send(outlet, signals, 0)
    send(outlet, signals, 3)
    samples, faults = receive(feed, 5 * FS)
    expected = 1000 * np.hstack([signals[:2], np.full((2, FS), np.nan), signals[:2]])
    np.testing.assert_allclose(samples, expected)
    assert faults == {Fault.LOST}

    del outlet
    assert receive(feed, 0)[1] == {Fault.ENDED}
    outlet = start_outlet(pylsl)
    assert any(outlet.have_consumers() for _ in zip(range(30), feed.chunks, strict=False))
    send(outlet, signals, 6)
    np.testing.assert_allclose(receive(feed, 3 * FS)[0], expected[:, 2 * FS :])


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [("other", {}, 'There are: "Anna'), (NAME, {"kind": "string"}, "text"), (NAME, {"fs": 0}, "--fs")],
)
def test_an_unusable_stream_is_named(pylsl, monkeypatch, name, options, message):
    monkeypatch.setattr(lsl, "_SEARCH_S", 2)
    outlet = start_outlet(pylsl, **options)
    with pytest.raises(InputError, match=message):
        lsl.open_lsl(name, None, None)
    del outlet


def test_a_missing_pylsl_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    with pytest.raises(InputError, match=r"fecg_jax\[live\]"):
        lsl.open_lsl(NAME, None, None)


def test_the_command_follows_a_stream_until_ctrl_c(pylsl, tmp_path):
    truth = simulate(12, fs=FS, leads=2, fetal_ratio=0.4)
    outlet = start_outlet(pylsl, ("A", "B"))
    command = [sys.executable, "-m", "fecg_jax", "live", "--lsl", NAME, "--out", tmp_path / "raw.csv"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert outlet.wait_for_consumers(60)
            send(outlet, truth.signals / 1000, 0)
            lines = []
            for line in process.stdout:
                lines.append(json.loads(line))
                if lines[-1]["gap"] == "source stalled" and lines[-1]["time_s"] > 11:
                    break
            process.send_signal(signal.SIGINT)
            lines += map(json.loads, process.stdout)
            assert process.wait(60) == 0
        finally:
            process.kill()
    assert lines[-1]["gap"] == "stopped"
    beats_s = np.concatenate([line["fetal_beats"] for line in lines])
    assert match_beats(truth.fetal_beats[truth.fetal_beats > 5], beats_s).f1 > 95
    np.testing.assert_allclose(io.read(tmp_path / "raw.csv").signals, truth.signals, rtol=1e-9)
