"""However a command ends, it leaves whole files and says only what is true."""

import io
import os
import signal
import sys
from pathlib import Path

import pytest

from fecg_jax import runtime
from fecg_jax.cli import live
from fecg_jax.live.sources.feed import Feed
from fecg_jax.results import placing, saving


class FullDisk(io.StringIO):
    def write(self, text):
        raise OSError(28, "No space left on device")


@pytest.fixture(autouse=True)
def unchanged_process(fecg, monkeypatch):
    for setting in ("keep_freed_memory", "use_compile_cache"):
        monkeypatch.setattr(runtime, setting, lambda: None)


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
@pytest.mark.parametrize("broken", [FullDisk(), None])
def test_output_that_cannot_be_written_costs_no_result(fecg, make_edf, monkeypatch, stream, broken):
    for name in "ab":
        make_edf(f"study/{name}.edf", seconds=2)
    with monkeypatch.context() as patch:
        patch.setattr(sys, stream, broken)
        run = fecg("extract", "study")
    assert run.status == 0 and sorted(path.name for path in Path("fecg_out").iterdir()) == [
        "a",
        "b",
        "cohort.csv",
    ]
    assert ("No space left" in run.err) == (stream == "stdout" and broken is not None)


def test_live_fails_if_its_lines_cannot_be_written(fecg, make_edf, monkeypatch):
    make_edf("belt.edf", seconds=2)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", FullDisk())
        run = fecg("live", "belt.edf", "--speed=max")
    assert run.status == 1 and "No space left" in run.err


def test_a_hangup_is_ignored_under_nohup(fecg, make_edf, monkeypatch):
    make_edf("rec.edf", seconds=2)
    monkeypatch.setattr(saving, "write_report", lambda *_, **__: signal.raise_signal(signal.SIGHUP))
    with runtime.handling([signal.SIGHUP], signal.SIG_IGN):
        assert fecg("extract", "rec.edf").status == 0


@pytest.mark.parametrize(("module", "step"), [(Path, "rename"), (placing.shutil, "rmtree")])
def test_a_signal_does_not_cut_the_moving_or_the_tidying_short(fecg, make_edf, monkeypatch, module, step):
    make_edf("rec.edf", seconds=2)
    fecg("extract", "rec.edf")
    files, original = set(Path("fecg_out").rglob("*")), getattr(module, step)
    monkeypatch.setattr(module, step, lambda *a, **k: signal.raise_signal(signal.SIGHUP) or original(*a, **k))
    assert fecg("extract", "rec.edf").status == 129
    assert set(Path("fecg_out").rglob("*")) == files


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
@pytest.mark.parametrize("is_open", [False, True])
def test_live_that_is_stopped_before_a_sample_promises_no_file(fecg, monkeypatch, number, is_open):
    def silence():
        os.kill(os.getpid(), number)
        yield from ()

    def open_source(*_):
        if not is_open:
            signal.raise_signal(number)
        return "belt", Feed(250, ("a",), "", (), silence())

    monkeypatch.setattr(live, "_open", open_source)
    run = fecg("live", "--out=kept.csv")
    assert run.status == (0 if is_open else 128 + number)
    assert "no file was written" in run.err and "files are kept" not in run.err
    assert not Path("kept.csv").exists()
