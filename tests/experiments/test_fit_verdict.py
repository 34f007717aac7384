from experiments import fit_verdict
from fecg_jax.extraction import load_method
from fecg_jax.models import weights


def test_classifiers_that_are_fitted_beside_a_network_are_used_with_it(tmp_path):
    model = tmp_path / "mine.npz"
    model.write_bytes(weights.locate("cunet").read_bytes())
    assert fit_verdict.run([f"--model={model}", "--scenes=20", f"--out={tmp_path}/mine.classifiers.npz"]) == 0
    assert load_method(model).sha256 != load_method("cunet").sha256
