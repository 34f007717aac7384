import json

import pytest

from fecg_jax import classical, extract, simulate
from fecg_jax.evaluation import match_beats
from fecg_jax.extraction import load_method
from fecg_jax.models import weights


def test_every_method_is_listed_with_the_scores_of_its_own_weights_only(fecg, tmp_path, monkeypatch):
    arms = {
        "cunet": {"model_sha256": load_method("cunet").sha256, "means": {"F1": 12.34}},
        "gated": {"model_sha256": "of other weights", "means": {"F1": 56.78}},
    }
    (tmp_path / "scores.json").write_text(json.dumps({"arms": arms}))
    monkeypatch.setattr(weights, "SCORES_FILE", tmp_path / "scores.json")
    status, out, _ = fecg("models")
    listed = {line.partition(":")[0] for line in out.splitlines()}
    assert status == 0 and listed >= {*weights.NAMES, *classical.METHODS}
    assert "F1 12.3" in out and "56.8" not in out and "304,823 real parameters" in out


def test_the_shipped_scores_are_of_the_shipped_weights(fecg):
    assert fecg("models")[1].count("set-a-dev F1") == len(weights.NAMES) + 4


def test_a_workdir_with_a_comparison_networks_name_still_means_itself(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "r2wnet").mkdir()
    (tmp_path / "r2wnet" / "model.npz").write_bytes(weights.locate("gated").read_bytes())
    assert load_method("r2wnet").name == "gated"


@pytest.mark.parametrize("name", weights.PUBLISHED)
def test_a_shipped_published_network_finds_a_plain_fetus_and_warns(name):
    truth = simulate(12, leads=2)
    result = extract(truth, name)
    assert match_beats(truth.fetal_beats, result.fetal_beats).f1 > 90
    assert any("never withholds a beat" in warning for warning in result.warnings)
    assert weights.locate(name).stat().st_size < 1.5e6
