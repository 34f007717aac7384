from typing import NamedTuple

import pytest

from fecg_jax import io, runtime, simulate
from fecg_jax.cli import main, results


class Run(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def fecg(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in an empty folder, and leaves the process's settings alone."""
    monkeypatch.chdir(tmp_path)
    for setting in (runtime.keep_freed_memory, runtime.use_compile_cache):
        monkeypatch.setattr(results, setting.__name__, lambda: None)

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return Run(status, *capsys.readouterr())

    return run


@pytest.fixture
def make_edf(tmp_path):
    """Writes a short simulated recording, and gives its truth."""

    def make(name, seconds=8, **options):
        truth = simulate(seconds, **{"leads": 1, "fs": 250, "fetal_ratio": 0.5} | options)
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        io.write_edf(tmp_path / name, truth)
        return truth

    return make
