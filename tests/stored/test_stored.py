"""Files that a release wrote must still open, whole. Never write them anew: add a folder instead.

Each model is its `:tiny` config after training, or for `gated` and in v2 with random weights. answers.npz
holds an input, and the outputs that it gave. update.npz holds the update that the optimiser's state in the
workdir beside it gave for a gradient of zero.
"""

import json
import shutil
from pathlib import Path

import chex
import jax
import numpy as np
import pytest
from ml_collections import ConfigDict

import fecg_jax
from configs import cunet
from fecg_jax import io, training
from fecg_jax.extraction.methods import default_classifiers, load_method
from fecg_jax.models import LeadNetwork, load_model, weights
from fecg_jax.models.classifiers import classifiers_beside, parse_classifiers
from fecg_jax.sweeps import Arm
from fecg_jax.sweeps.plan import Run
from fecg_jax.sweeps.results import read_result
from fecg_jax.training.optimizers import make_optimizer
from fecg_jax.training.storage import checkpoints

V1 = Path(__file__).with_name("v1")
GATED_LIVE = V1.with_name("v1-gated-live")
V2 = V1.with_name("v2")
MODELS = ["cunet", "unet", "cunet_paper", "r2wnet", "cyclegan", "spectrogram_gan", "roi_net"]
V2_MODELS = ["cunet", "unet", "gated", "cunet_attention", "cunet_gru"]


@pytest.fixture
def workdir(tmp_path):
    shutil.unpack_archive(V1 / "workdir.zip", tmp_path / "run")
    return tmp_path / "run"


@pytest.mark.parametrize(
    ("folder", "name"),
    [*((V1, name) for name in MODELS), (GATED_LIVE, "gated"), *((V2, name) for name in V2_MODELS)],
    ids=lambda value: Path(value).name,
)
def test_a_stored_model_gives_the_answers_that_it_gave(folder, name):
    model = load_model(folder / f"{name}.npz")
    with np.load(folder / "answers.npz") as answers:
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


@pytest.mark.parametrize("folder", [V1.with_name("v1-muon"), V2], ids=lambda folder: folder.name)
def test_each_layer_of_a_stored_checkpoint_keeps_its_own_momentum(folder, tmp_path):
    """Many layers here have the same shape, so a wrong order of the stored leaves would raise no error."""
    shutil.unpack_archive(folder / "workdir.zip", tmp_path)
    checkpoint = checkpoints.load_newest(tmp_path)
    params = checkpoint.state.variables["params"]
    optimizer = make_optimizer(ConfigDict(checkpoint.config["optimizer"]))
    structure = jax.tree.structure(jax.eval_shape(optimizer.init, params))
    state = jax.tree.unflatten(structure, checkpoint.state.optimizer)

    update, _ = jax.jit(optimizer.update)(jax.tree.map(np.zeros_like, params), state, params)

    expected = load_model(folder / "update.npz").variables["params"]
    assert all(np.abs(leaf).max() > 1e-4 for leaf in jax.tree.leaves(expected))
    chex.assert_trees_all_close(update, expected, rtol=1e-2, atol=1e-5)


@pytest.mark.parametrize(("folder", "arm"), [(V1, "cunet"), (V2, "soft")], ids=["v1", "v2"])
def test_a_stored_result_of_a_sweep_is_read_whole(folder, arm):
    stored = json.loads((folder / f"{arm}-seed0.json").read_text())

    result = read_result(folder, Run(Arm(arm, cunet.get_config), seed=0))

    assert {
        name: {key: getattr(row, key) for key in stored["rows"][name]} for name, row in result.rows.items()
    } == stored["rows"]
    for field in stored.keys() - {"format_version", "rows"}:
        assert getattr(result, field) == stored[field]


def test_a_stored_live_recording_is_read_whole():
    kept = io.read(GATED_LIVE / "live.csv")

    assert (kept.fs, kept.lead_names, kept.unit) == (500, ("Abd 1", "Abd 2"), "µV")
    np.testing.assert_array_equal(kept.signals, [[1.5, -2.25, np.nan, 4, 0.5], [10, 30.5, np.nan, -7, 2]])


def test_stored_classifiers_of_version_1_are_read_whole_and_used(tmp_path):
    stored, model = V1.with_name("v1-classifier") / "verdict.npz", tmp_path / "mine.npz"
    classifiers = parse_classifiers(stored.read_bytes(), stored, default_classifiers().roles)
    with np.load(stored) as arrays:
        for part, name in ((classifiers.source, "heart"), (classifiers.beats, "beat")):
            assert len(set(part.features)) == len(arrays[f"{name}/traits"])
            for field in part._fields[1:]:
                np.testing.assert_array_equal(getattr(part, field), arrays[f"{name}/{field}"])

    shutil.copy(weights.locate("gated"), model)
    shutil.copy(stored, classifiers_beside(model))
    result = fecg_jax.extract(fecg_jax.simulate(15, leads=1), model)
    assert result.signal_loss < 0.1 and result.model_sha256 != load_method("gated").sha256
