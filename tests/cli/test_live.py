import json
import os
import re
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

from fecg_jax import io, runtime, simulate
from fecg_jax.evaluation import match_beats
from fecg_jax.live.sources.replay import open_replay


@pytest.fixture(autouse=True)
def unchanged_process(fecg, monkeypatch):
    for setting in ("keep_freed_memory", "use_compile_cache"):
        monkeypatch.setattr(runtime, setting, lambda: None)


def as_rows(signals):
    return "".join(",".join(f"{value:.3f}" for value in row) + "\n" for row in signals.T)


def test_a_replay_gives_json_lines_and_a_recording_that_extract_opens(fecg, make_edf, tmp_path):
    truth = make_edf("belt.edf", 12)
    run = fecg("live", "belt.edf", "--speed=max", "--out=kept")
    lines = [json.loads(line) for line in run.out.splitlines()]
    assert run.status == 0 and "fecg extract kept/live-" in run.err
    assert [line["time_s"] for line in lines] == pytest.approx([*np.arange(12) + 0.58, 12])
    assert (lines[0]["gap"], lines[-1]["gap"], lines[-1]["fetal_bpm"]) == ("starting", "source ended", None)
    beats_s = np.concatenate([line["fetal_beats"] for line in lines])
    assert match_beats(truth.fetal_beats[truth.fetal_beats > 5], beats_s).f1 == 100
    assert list(lines[-2]["leads"].values()) == ["fetus"]
    (kept,) = (tmp_path / "kept").iterdir()
    np.testing.assert_allclose(io.read(kept).signals, io.read("belt.edf").signals)
    assert fecg("extract", kept).status == 0


def test_a_slow_replay_still_shows_its_rates(fecg, make_edf, monkeypatch):
    make_edf("belt.edf", 8)
    monkeypatch.setattr("fecg_jax.live.monitor._OLDEST_S", -1e3)
    lines = fecg("live", "belt.edf", "--speed=max").out.splitlines()
    assert json.loads(lines[-2])["fetal_bpm"] == pytest.approx(140, abs=20)


def test_a_network_that_never_withholds_a_beat_is_noted(fecg, make_edf, monkeypatch):
    make_edf("belt.edf", 2)
    assert "comparison only" not in fecg("live", "belt.edf", "--speed=max").err
    monkeypatch.setattr("fecg_jax.models.weights.PUBLISHED", ("cunet",))
    assert "cunet is for comparison only" in fecg("live", "belt.edf", "--speed=max").err


def test_a_replay_keeps_its_pace(make_edf, tmp_path, monkeypatch):
    make_edf("belt.edf", 8)
    clock_s = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: clock_s[0])
    monkeypatch.setattr(time, "sleep", lambda seconds: clock_s.insert(0, clock_s[0] + seconds))
    played = 0
    for chunk in open_replay(tmp_path / "belt.edf", None, None, 2).chunks:
        played += chunk.samples.shape[1]
        assert clock_s[0] == pytest.approx(played / 250 / 2)
    assert played == 2000


def test_a_terminal_gets_the_panel(fecg, make_edf, monkeypatch):
    make_edf("belt.edf", 8)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    run = fecg("live", "belt.edf", "--speed=max")
    assert "Fetus" in run.out and "sees the fetus" in run.out and "source ended" in run.out
    assert re.search("Last beat.*s ago.*Signal.*[⠁-⣿].*Beats.*\\^", run.out, re.S)
    assert fecg("live", "belt.edf", "--speed=max", "--json").out.startswith("{")


def test_a_named_pipe_is_read_as_rows(fecg, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    rows = as_rows(simulate(3, fs=250, leads=2).signals)
    threading.Thread(target=(tmp_path / "pipe").write_text, args=[rows], daemon=True).start()
    run = fecg("live", "pipe", "--fs=250")
    assert (run.status, json.loads(run.out.splitlines()[-1])["time_s"]) == (0, 3)


def test_a_kill_loses_nothing_that_had_arrived(tmp_path):
    signals, kept = simulate(6, fs=250, leads=2).signals, tmp_path / "raw.csv"
    command = [sys.executable, "-m", "fecg_jax", "live", "--fs=250", "--out", kept]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True) as process:
        process.stdin.write(as_rows(signals))
        process.stdin.flush()
        deadline = time.monotonic() + 60
        while time.monotonic() < deadline and not (kept.exists() and kept.read_text().count("\n") > 1502):
            time.sleep(0.05)
        process.kill()
    np.testing.assert_allclose(io.read(kept).signals, signals, atol=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nothing.edf"], "No such file"),
        (["belt.edf", "--lsl=belt"], "not allowed with"),
        (["belt.edf", "--speed=0"], "positive factor"),
        (["--speed=2"], "its own pace"),
        (["belt.edf", "--out=belt.edf"], "ends in .csv"),
        (["belt.edf", "--out=old.csv"], "never replaced"),
        (["belt.edf", "--out=old.csv/raw.csv"], "cannot be kept"),
        (["belt.edf", "--fs=50"], "100 Hz is needed"),
        (["belt.edf", "--model=nothing"], "no model"),
    ],
)
def test_bad_input_is_named_and_costs_nothing(fecg, make_edf, tmp_path, arguments, message):
    make_edf("belt.edf")
    (tmp_path / "old.csv").write_text("1,2")
    run = fecg("live", *arguments)
    assert (run.status, run.out) == (2, "") and message in run.err
    assert (tmp_path / "old.csv").read_text() == "1,2"
