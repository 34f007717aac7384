"""The rows in quick mode. No test looks at how long anything took."""

import json
import sys

import flax.linen as nn
import jax
import numpy as np
import pytest

from benchmarks import extraction, network, suite, timing
from benchmarks.bench import Bench
from benchmarks.figures import Figure
from fecg_jax import InputError, io, simulate
from fecg_jax import nn as cnn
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
        assert (written["format_version"], written["quick"]) == (1, True)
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


def test_a_peer_that_does_other_work_is_not_timed(bench):
    pytest.importorskip("torch")
    with pytest.raises(timing.MeasurementError, match="differs from ours"):
        network._checked_peers(bench, "inference", network._batch(bench), lambda: [1, 1, 1], lambda f: f())


def test_without_pytorch_only_its_ratios_are_missing(run, monkeypatch, capsys, caplog):
    monkeypatch.setitem(sys.modules, "torch", None)
    figures, _ = run("inference")
    assert (figures["inference"]["value"], figures["inference"]["met"]) == (None, None)
    ours, product = figures["arithmetic"]["parts"].values()
    assert figures["arithmetic"]["value"] == pytest.approx(100 * ours / product)
    assert "| not measured | ≥ 2 × |" in capsys.readouterr().out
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


def test_a_complex_product_and_its_sum_count_as_eight_operations():
    layers = nn.Sequential([cnn.Conv(5, (3,)), cnn.crelu, cnn.Conv(7, (2,), strides=2)])
    z = jax.ShapeDtypeStruct((2, 10, 4), np.complex64)
    variables = jax.eval_shape(layers.init, jax.random.key(0), z)
    assert network.convolution_flops(layers, variables, z) == 8 * 2 * (10 * 3 * 4 * 5 + 5 * 2 * 5 * 7)
