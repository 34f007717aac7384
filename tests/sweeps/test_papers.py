"""The sweeps that reproduce the papers' tables."""

import dataclasses
import json

import pytest

from fecg_jax import configs, datasets, evaluation, models
from fecg_jax.models import weights
from fecg_jax.sweeps import Arm, Column, Published, Sweep, load_sweep
from fecg_jax.sweeps.reporting import write_report
from fecg_jax.sweeps.results import Result, Row, read_result, write_result
from fecg_jax.sweeps.running import Runner
from fecg_jax.training.settings import check_config


def sweep_of(name, size):
    return load_sweep(configs.locate("sweep", name), size)


@pytest.mark.parametrize("size", ["", "paper", "tiny"])
@pytest.mark.parametrize("name", weights.PUBLISHED)
def test_each_size_has_sound_runs_and_only_marked_arms_test_on_their_own_women(name, size):
    sweep = sweep_of(name, size)
    assert any(arm.figures for arm in sweep.arms) and (sweep.results is None) == bool(size)
    assert {column.set_name for column in sweep.columns} <= {*evaluation.SETS}
    for run in sweep.runs():
        if config := run.config():
            check_config(config)
            network = models.build(config.model.to_dict())
            assert isinstance(network, models.ARCHITECTURES[name])
            assert config.init_from in ("", *weights.NAMES)
            assert run.fold or run.arm.allow_leak or not config.data.records
            assert run.arm.allow_leak or not run.fold or not datasets.leaks(run.fold.train, run.fold.test)


def test_the_papers_figures_stand_beside_ours_for_means_records_and_costs(tmp_path):
    figures = [
        Published({"F1": 99.17, "real parameters": 4_631_234, "a minute of four leads (s)": 0.034}),
        Published({"F1": 99.4}, case="p"),
        Published({"F1": 73.6}, row="baseline"),
    ]
    arm = Arm("a", configs.r2wnet.get_config, figures=figures)
    columns = [Column("F1", "adfecgdb"), Column("unquoted", "adfecgdb")]
    sweep = Sweep("s", [arm], columns, results=tmp_path, means_file=tmp_path / "means.json")
    rows = {"a": Row({"F1": {"p": 90, "q": 80}}, speed=480), "baseline": Row({"F1": {"p": 10}})}
    write_result(tmp_path, sweep.runs()[0], Result(rows, parameters=1234, model_sha256="abc"))
    assert write_report(sweep, tmp_path).splitlines()[:5] == [
        "| ours (published) | record | F1 | real parameters | a minute of four leads (s) |",
        "| --- | --- | --- | --- | --- |",
        "| a | mean | 85.0 (99.17) | 1,234 (4,631,234) | 0.500 (0.034) |",
        "| a | p | 90.0 (99.4) | – | – |",
        "| baseline | mean | 10.0 (73.6) | – | – |",
    ]
    assert json.loads(sweep.means_file.read_text())["arms"]["a"] == {
        "model_sha256": "abc",
        "means": {"F1": 85},
    }


def test_a_tuned_arm_first_trains_the_one_that_it_starts_from(data_dir, tmp_path):
    sweep = sweep_of("r2wnet", "tiny")
    first, tuned = (next(arm for arm in sweep.arms if arm.name == n) for n in ("plain_simulated", "plain"))
    tuned = dataclasses.replace(tuned, against="", columns=["F1", "MSE"])
    sweep = dataclasses.replace(sweep, arms=[first, tuned])
    runner, run = Runner(sweep, tmp_path, tmp_path / "results"), sweep.runs()[1]
    assert runner.finish(run) == "finished" == runner.status(run)

    result = read_result(tmp_path / "results", run)
    start = models.load_model(tmp_path / "plain_simulated-seed0")
    assert result.training_digests["the initial weights"] == start.sha256
    assert str(tmp_path) not in json.dumps(result.config)
    assert list(result.rows["plain"].scores["MSE"]) == list(run.fold.test) and not result.rows["plain"].leaked
    assert all(0 < mse <= 1 for mse in result.rows["plain"].scores["MSE"].values())


@pytest.mark.parametrize("snr_db", [5, 20])
def test_a_dry_set_has_the_snr_of_its_name(snr_db):
    noisy, other = (evaluation.evaluation_set(f"dry-{db}db").cases[0].load() for db in (snr_db, 10))
    difference = noisy.recording.signals - other.recording.signals
    noise = difference / (1 - 10 ** ((snr_db - 10) / 20))
    assert (noisy.recording.signals - noise).std() / noise.std() == pytest.approx(
        10 ** (snr_db / 20), rel=0.02
    )
