import inspect
from pathlib import Path

import numpy as np
import pyedflib
import pytest
import wfdb

from fecg_jax import simulate
from fecg_jax.cli.arguments import parse_arguments

OPTIONS = ("--seconds", 5, "--seed", 3, "--leads", 2, "--fetal-bpm", 120, "--dry-electrode")


@pytest.fixture(scope="module")
def truth():
    return simulate(5, seed=3, leads=2, fetal_bpm=120, dry_electrode=True)


def test_edf_holds_the_signals_and_both_hearts_beats(fecg, truth):
    assert fecg("simulate", *OPTIONS).status == 0
    with pyedflib.EdfReader("simulated.edf") as edf:
        np.testing.assert_allclose(edf.readSignal(1), truth.signals[1], atol=0.05)
        times, _, texts = edf.readAnnotations()
    np.testing.assert_allclose(times[texts == "Fetal QRS"], truth.fetal_beats, atol=1e-4)
    np.testing.assert_allclose(times[texts == "Maternal QRS"], truth.maternal_beats, atol=1e-4)


def test_wfdb_holds_the_signals_and_both_hearts_beats(fecg, truth):
    assert fecg("simulate", "--out", "new/rec.hea", *OPTIONS).status == 0
    np.testing.assert_allclose(wfdb.rdrecord("new/rec").p_signal.T, truth.signals, atol=0.05)
    for extension, beats in (("fqrs", truth.fetal_beats), ("mqrs", truth.maternal_beats)):
        np.testing.assert_array_equal(wfdb.rdann("new/rec", extension).sample, np.rint(beats * 500))


def test_a_file_is_replaced_only_on_request(fecg):
    Path("rec.dat").write_text("mine")
    run = fecg("simulate", "--out", "rec.hea", *OPTIONS)
    assert (run.status, Path("rec.dat").read_text()) == (2, "mine")
    assert "--overwrite" in run.err
    assert fecg("simulate", "--out", "rec.hea", "--overwrite", *OPTIONS).status == 0
    assert wfdb.rdrecord("rec").sig_len == 2500


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--out", "rec.csv"], ".edf for EDF+"),
        (["--out", "my rec.hea", "--seconds", 1], "cannot name a WFDB record"),
        (["--seconds", "nan"], "seconds must be"),
        (["--fetal-bpm", 999], "from 40 to 250"),
        (["--seconds", 600000, "--leads", 256, "--fs", 20000], "does not fit in memory"),
    ],
)
def test_bad_options_exit_2_and_write_nothing(fecg, tmp_path, arguments, cause):
    run = fecg("simulate", *arguments)
    assert run.status == 2
    assert cause in run.err
    assert not list(tmp_path.iterdir())


def test_the_flags_are_the_keywords_of_simulate_with_their_defaults():
    options = parse_arguments(["simulate"])
    defaults = {name: keyword.default for name, keyword in inspect.signature(simulate).parameters.items()}
    assert {name: options[name] for name in defaults} == defaults | {"seconds": 60}


def test_a_flagfile_holds_arguments(fecg):
    Path("short.txt").write_text("# a comment\n--seconds=2\n--out=short.hea\n")
    assert fecg("simulate", "--flagfile=short.txt").status == 0
    assert wfdb.rdheader("short").sig_len == 1000
