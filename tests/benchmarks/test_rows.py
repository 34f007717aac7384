"""The rows in quick mode. No test looks at how long anything took."""

import json
import sys

import numpy as np
import pytest

from benchmarks import agreement, baseline, extraction, network, programs, suite, timing
from benchmarks.bench import Bench
from benchmarks.figures import Figure
from configs import gated
from fecg_jax import InputError, io, simulate
from fecg_jax.cli.arguments import parse_arguments
from fecg_jax.extraction import load_method


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    return Bench(tmp_path_factory.mktemp("bench"), quick=True)


@pytest.fixture
def run(tmp_path):
    def run(*rows, **options):
        out = tmp_path / "new" / "speed.json"
        all_ran = suite.run(rows, out, quick=True, **options)
        written = json.loads(out.read_text())
        assert (written["format_version"], written["quick"]) == (2, True)
        assert all_ran == (not written["failed_rows"])
        return {figure["key"]: figure for figure in written["figures"]}, written

    return run


@pytest.mark.parametrize("row", ["inference", "training"])
def test_pytorch_gives_the_same_outputs_and_takes_the_same_steps(row, bench):
    pytest.importorskip("torch")
    figures = {figure.key: figure for figure in suite.ROWS[row](bench)}
    assert 0 < figures[f"{row}_difference"].value < 1e-4
    ours, theirs = figures[row].parts.values()
    assert figures[row].value == pytest.approx(theirs / ours)


@pytest.mark.parametrize(
    ("row", "constant", "value"),
    [
        ("inference", "fecg_jax.models.base._SPECTRUM_LAGS", 2.0),
        ("inference", "benchmarks.peer.cunet.BEAT_PRIOR_LOGIT", 0.0),
        ("training", "benchmarks.peer.muon._ITERATIONS", 0),
    ],
)
def test_a_peer_that_does_other_work_is_not_timed(row, constant, value, bench, monkeypatch):
    pytest.importorskip("torch")
    program = programs.training(bench) if row == "training" else programs.inference(bench, bench.cunet)
    monkeypatch.setattr(constant, value)
    with pytest.raises(timing.MeasurementError, match="differs from ours"):
        network._checked_peers(bench, row, program.start())


@pytest.mark.parametrize("output", range(3))
@pytest.mark.parametrize(("change", "expected"), [(0.5, 0.5), (np.nan, np.inf)])
def test_one_sample_of_any_output_counts_as_a_difference(output, change, expected):
    ours, theirs = np.ones((2, 3, 16, 10))
    theirs[output, 7, 4] += change
    assert agreement.difference("inference", ours, theirs) == expected


def test_another_kind_of_model_leaves_the_network_rows_to_cunet(bench, tmp_path):
    other = Bench(tmp_path, quick=True, given_model=bench.untrained(gated))
    assert (other.model.config["name"], other.config.model.architecture) == ("gated", "cunet")


@pytest.fixture
def checkout(tmp_path):
    """Makes a package whose `extract` has this body."""

    def checkout(body):
        package = tmp_path / "old" / "fecg_jax"
        package.mkdir(parents=True)
        (package / "__init__.py").write_text(f"import types\ndef extract(signals, method, fs): {body}")
        (package / "runtime.py").write_text("def keep_freed_memory(): print('chatter')")
        (package / "extraction.py").write_text("load_method = str")
        return package.parent

    return checkout


def test_the_baseline_is_extracted_by_its_own_code(run, checkout):
    old = checkout("return types.SimpleNamespace(fetal_beats=range(100 * len(signals)))")
    figures, _ = run("baseline", baseline=old)
    for leads in (1, 4):
        ours, theirs, _, their_beats = figures[f"baseline_{leads}"]["parts"].values()
        assert their_beats == 100 * leads
        assert figures[f"baseline_{leads}"]["value"] == pytest.approx(theirs / ours)
    assert 12 <= figures["baseline_4"]["parts"]["this [beats]"] <= 24


def test_a_baseline_that_fails_says_why(checkout, tmp_path):
    np.savez(tmp_path / "in.npz", signals=np.zeros((1, 9)), fs=1)
    with (
        baseline._extractor(checkout("raise OSError('no weights')"), tmp_path / "in.npz", "cunet") as extract,
        pytest.raises(timing.MeasurementError, match="no weights"),
    ):
        extract(1)


def test_a_missing_baseline_is_refused_before_any_row(run, tmp_path):
    with pytest.raises(InputError, match="--baseline=DIR"):
        run("inference", "baseline")
    with pytest.raises(InputError, match="holds no package"):
        run("inference", baseline=tmp_path)


def test_without_pytorch_only_its_ratios_are_missing(run, bench, monkeypatch, capsys, caplog):
    monkeypatch.setattr(suite, "Bench", lambda *_: bench)  # whose programs are compiled
    monkeypatch.setitem(sys.modules, "torch", None)
    figures, _ = run("inference")
    assert figures["inference"]["value"] is None
    assert "| not measured | JAX " in capsys.readouterr().out
    assert "extra `benchmark`" in caplog.text


def test_extraction_is_set_beside_real_time_and_the_published_networks(run, monkeypatch):
    def spare_the_compiling(path):
        assert load_method(path).name == path.stem
        return load_method("template")

    monkeypatch.setattr(extraction, "load_method", spare_the_compiling)
    figures, _ = run("real_time", "published")
    for key in ("real_time_1", "real_time_4"):
        assert figures[key]["value"] == pytest.approx(8000 / figures[key]["parts"]["8 s in [ms]"])
    for key in ("r2wnet", "roi_net"):
        ours, theirs = figures[key]["parts"].values()
        assert figures[key]["value"] == pytest.approx(theirs / ours)


def test_processes_get_valid_commands_and_only_the_first_finds_the_cache_empty(run, monkeypatch):
    caches = []

    def pretend(arguments, cache):
        if arguments[0] == "-c":
            return timing.Cost(1, 1)
        assert arguments[:2] == ("-m", "fecg_jax")
        recording = io.read(*parse_arguments(arguments[2:])["paths"])
        seconds, compiling_s = recording.n_samples / recording.fs, 0 if cache in caches else 30
        caches.append(cache)
        return timing.Cost(compiling_s + seconds, 94 + seconds)

    monkeypatch.setattr(timing, "run_python", pretend)
    figures, _ = run("length", "day", "command")
    del figures["second_run"]
    assert {key: figure["value"] for key, figure in figures.items()} == pytest.approx(
        {"first_run": 38, "length_time": 2, "length_memory": 1.06, "day_memory": 112}
    )


def test_a_failed_row_does_not_cost_the_others(run, monkeypatch, capsys):
    def fail(_):
        raise timing.MeasurementError("It ran out of disk.")

    monkeypatch.setitem(suite.ROWS, "length", fail)
    monkeypatch.setitem(suite.ROWS, "day", lambda _: [Figure("day", "A day", 1.0, "MB")])
    figures, written = run("length", "day")
    assert (list(figures), written["failed_rows"]) == (["day"], ["length"])
    assert "ran out of disk" in capsys.readouterr().err


def test_an_unknown_row_or_a_small_recording_is_refused(run, tmp_path):
    with pytest.raises(InputError, match=r"inference, training.*not 'infer'"):
        run("infer")
    io.write_edf(tmp_path / "one.edf", simulate(10, leads=1))
    with pytest.raises(InputError, match="4 leads"):
        run("real_time", recording=tmp_path / "one.edf")


def test_a_tiled_file_repeats_the_simulation(bench):
    tile = bench.simulation.signals
    read = io.read(bench.tiled(0.3)).signals
    np.testing.assert_allclose(read, np.tile(tile, 3)[:, :18_000], atol=1e-4 * abs(tile).max())
