import dataclasses
import json

import pytest

from experiments import rebuild
from fecg_jax import configs, extract, models, simulate
from fecg_jax.datasets.catalog import TRAINING_ADULTS, record_ids
from fecg_jax.extraction import load_method
from fecg_jax.extraction.methods import default_classifiers
from fecg_jax.models import weights
from fecg_jax.models.classifiers import classifiers_beside, parse_classifiers, save_classifiers
from fecg_jax.training.settings import as_stored


def check_manifest(folder, names):
    manifest = json.loads((folder / weights.MANIFEST_FILE).read_text())
    assert sorted(manifest["models"]) == sorted(names)
    for name, entry in manifest["models"].items():
        assert set() < set(entry["fitted_on"].split()) <= {*record_ids("set-b"), *TRAINING_ADULTS}
        digest = models.load_model(network := folder / entry["network"]["file"]).sha256
        if name in weights.PUBLISHED:
            assert (
                entry["model_sha256"] == entry["network"]["sha256"] == load_method(network).sha256 == digest
            )
            continue
        path = folder / entry["classifiers"]["file"]
        assert (
            entry["network"]["sha256"] == parse_classifiers(path.read_bytes(), path).network_sha256 == digest
        )
        assert entry["model_sha256"] == load_method(network).sha256 != digest


def test_the_manifest_describes_the_shipped_files():
    check_manifest(weights.FOLDER, weights.NAMES)
    assert sum(path.stat().st_size for path in weights.FOLDER.glob("*.npz")) < 12e6


@pytest.mark.parametrize("name", weights.NAMES)
def test_a_shipped_name_is_the_method_the_config_and_the_architecture(name):
    config = models.load_model(name).config
    assert load_method(name).name == config["name"] == config["model"]["architecture"] == name


@pytest.mark.parametrize("name", [name for name in weights.NAMES if name in weights.COMPARISONS])
def test_a_comparison_network_has_its_recipes_steps_and_fits_the_config_that_fine_tunes_it(name):
    model = models.load_model(name)
    assert model.step == configs.load(f"{name}:real").steps
    for size in ("real", "finetune"):
        assert as_stored(configs.load(f"{name}:{size}"))["model"] == model.config["model"]


def test_a_tiny_rebuild_gives_a_model_that_runs(data_dir, tmp_path, monkeypatch):
    monkeypatch.setattr(rebuild.runtime, "use_compile_cache", lambda: None)
    flags = [f"--workdir={tmp_path}/runs", f"--out={tmp_path}/out", "--models=cunet", "--tiny", "--scenes=40"]
    assert rebuild.run(flags) == 0
    check_manifest(tmp_path / "out", ("cunet",))
    assert models.load_model(tmp_path / "out/cunet.npz").step == rebuild.TINY_STEPS
    assert extract(simulate(6, leads=1), tmp_path / "out/cunet.npz").heart_rate.size == 24


def test_a_published_network_is_rebuilt_without_classifiers(data_dir, tmp_path, monkeypatch):
    monkeypatch.setattr(rebuild.runtime, "use_compile_cache", lambda: None)
    assert (
        rebuild.run([f"--workdir={tmp_path}/runs", f"--out={tmp_path}/out", "--models=roi_net", "--tiny"])
        == 0
    )
    check_manifest(tmp_path / "out", ("roi_net",))
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"roi_net.npz", weights.MANIFEST_FILE}
    result = extract(simulate(6, leads=1), tmp_path / "out/roi_net.npz")
    assert any("never withholds" in warning for warning in result.warnings)


def test_classifiers_change_the_digest_unless_they_are_for_other_weights(tmp_path, caplog):
    path = tmp_path / "mine.npz"
    path.write_bytes(weights.locate("cunet").read_bytes())
    assert load_method(path).sha256 == load_method("cunet").sha256
    save_classifiers(classifiers_beside(path), dataclasses.replace(default_classifiers(), fitted_on=()))
    assert load_method(path).sha256 != load_method("cunet").sha256
    save_classifiers(classifiers_beside(path), dataclasses.replace(default_classifiers(), network_sha256="0"))
    assert load_method(path).sha256 == load_method("cunet").sha256 and "other weights" in caplog.text
