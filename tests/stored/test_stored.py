"""Files that a release wrote must still open, whole. Never write those in v1/ anew: add a folder instead.

Each model is its `:tiny` config after training. answers.npz holds an input, and the outputs that it gave.
"""

import json
import shutil
from pathlib import Path

import chex
import jax
import numpy as np
import pytest

from configs import cunet
from fecg_jax import training
from fecg_jax.models import LeadNetwork, load_model
from fecg_jax.sweeps import Arm
from fecg_jax.sweeps.plan import Run
from fecg_jax.sweeps.results import read_result

V1 = Path(__file__).with_name("v1")
MODELS = ["cunet", "unet", "cunet_paper", "r2wnet", "cyclegan", "spectrogram_gan", "roi_net"]


@pytest.fixture
def workdir(tmp_path):
    shutil.unpack_archive(V1 / "workdir.zip", tmp_path / "run")
    return tmp_path / "run"


@pytest.mark.parametrize("name", MODELS)
def test_a_stored_model_gives_the_answers_that_it_gave(name):
    model = load_model(V1 / f"{name}.npz")
    with np.load(V1 / "answers.npz") as answers:
        inputs = answers["leads" if isinstance(model.network, LeadNetwork) else "views"]
        expected = {key.split("/")[1]: answers[key] for key in answers if key.startswith(f"{name}/")}

    outputs = jax.jit(model.network.apply)(model.variables, inputs[:, : model.network.window])._asdict()

    assert "waveform" in expected
    for field, values in expected.items():
        assert np.ptp(values) > 0
        np.testing.assert_allclose(outputs[field], values, atol=1e-3 * np.ptp(values))


def test_a_stored_checkpoint_exports_its_model(workdir, tmp_path):
    training.export(workdir, tmp_path / "exported.npz")

    exported, stored = load_model(tmp_path / "exported.npz"), load_model(V1 / "cunet.npz")
    chex.assert_trees_all_equal(exported.variables, stored.variables)
    assert (exported.step, exported.config) == (60, stored.config)


def test_a_stored_run_continues_with_its_config_file_and_keeps_its_curves(workdir):
    before = (workdir / "metrics.jsonl").read_text().splitlines()
    config = cunet.get_config("tiny")
    config.update(steps=61, validation_batches=0)

    assert training.train(config, workdir).step == 61

    *kept, added = (workdir / "metrics.jsonl").read_text().splitlines()
    assert kept == before
    assert json.loads(added)["step"] == 61


def test_a_stored_result_of_a_sweep_is_read_whole():
    stored = json.loads((V1 / "cunet-seed0.json").read_text())

    result = read_result(V1, Run(Arm("cunet", cunet.get_config), seed=0))

    assert {
        name: {key: getattr(row, key) for key in stored["rows"][name]} for name, row in result.rows.items()
    } == stored["rows"]
    for field in stored.keys() - {"format_version", "rows"}:
        assert getattr(result, field) == stored[field]
