"""The command as a process of its own."""

import os
import subprocess
import sys

import numpy as np
import pytest
import wfdb

from fecg_jax.evaluation import match_beats


def run(*arguments, python=(), **options):
    command = [sys.executable, *python, "-m", "fecg_jax", *map(str, arguments)]
    return subprocess.run(command, **{"stdout": subprocess.PIPE} | options, stderr=subprocess.PIPE, text=True)


def imported(process):
    return {line.split("|")[-1].strip() for line in process.stderr.splitlines()}


def test_it_finds_the_fetal_beats_of_r01_with_no_training_or_plotting_code(data_dir, tmp_path):
    path = data_dir / "adfecgdb" / "r01.edf"
    environment = {"XDG_CACHE_HOME": str(tmp_path)} | os.environ
    process = run("extract", path, "--out", tmp_path, python=("-X", "importtime"), env=environment)
    assert process.returncode == 0, process.stderr[-2000:]
    assert "Leads: Abdomen_1, Abdomen_2, Abdomen_3, Abdomen_4\n" in process.stdout
    beats = np.genfromtxt(tmp_path / "r01" / "fetal_beats.csv", delimiter=",", names=True)["time_s"]
    assert match_beats(wfdb.rdann(str(path), "qrs").sample / 1000, beats).f1 >= 99
    assert not imported(process) & {"matplotlib", "wfdb", "orbax", "fecg_jax.training"}


@pytest.mark.parametrize(
    ("arguments", "status", "heavy"),
    [(["--help"], 0, "numpy"), (["extract", "missing.edf"], 2, "jax"), (["review", "."], 2, "jax")],
)
def test_help_and_refusals_do_not_wait_for_heavy_imports(arguments, status, heavy):
    process = run(*arguments, python=("-X", "importtime"))
    assert process.returncode == status
    assert "fecg_jax.cli" in imported(process)
    assert heavy not in imported(process)


def test_a_reader_that_has_left_stops_nothing():
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as stdout:
        process = run("extract", "first.edf", "second.edf", stdout=stdout)
    assert process.returncode == 2
    assert process.stderr.splitlines()[-1].startswith("Failed: second.edf")
