"""Users' own activations, networks and losses, by name."""

import functools
import sys

import flax.linen
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from fecg_jax import InputError, extract, io, models, nn, plugins, simulate, training
from fecg_jax.cli import main
from fecg_jax.models.storage import save_model
from fecg_jax.training.objectives import losses

PLUGIN = "from fecg_jax import nn\nnn.register_activation('halved', lambda z: z / 2)\n"


@pytest.fixture(autouse=True)
def in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ["mine", "mine.py", "sub/my plugin.py", "sub/json.py"])
def test_a_plugin_is_a_file_or_a_module_and_hides_no_other(name, tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / name).with_suffix(".py").write_text(PLUGIN)
    json = sys.modules["json"]
    plugins.load_plugins([name, name])
    assert nn.ActivationMixture(["halved"]).init_with_output(jax.random.key(0), jnp.array([2j]))[0] == 1j
    assert sys.modules["json"] is json


@pytest.mark.parametrize(
    ("name", "message"),
    [("none.py", "no Python file"), ("none", "No module named"), ("bad.py", r"ZeroDivision.*bad.py, line 2")],
)
def test_a_plugin_that_fails_is_named_with_the_cause(name, message, tmp_path):
    (tmp_path / "bad.py").write_text("\n1 / 0")
    with pytest.raises(InputError, match=message):
        plugins.load_plugins([name])


def test_a_name_keeps_its_meaning():
    class Mine(models.Network):
        pass

    for register, name, entry in (
        (nn.register_activation, "crelu", jnp.tanh),
        (models.register_model, "cunet", Mine),
        (training.register_loss, "mae", jnp.subtract),
    ):
        with pytest.raises(InputError, match="exists already"):
            register(name, entry)
        register("mine", entry)
        register("mine", entry)
    assert "mae" not in losses.LOSSES and "mine" in losses.LOSSES.keys() & losses.LEAD_LOSSES.keys()
    assert models.build({"architecture": "mine"}) == Mine()
    with pytest.raises(InputError, match="subclass"):
        models.register_model("other", dict)


@pytest.mark.parametrize("command", [["extract", "a.edf"], ["evaluate", "--sets=no-fetus-flat"]])
@pytest.mark.parametrize(
    "model", [{"architecture": "mine"}, {"architecture": "cunet", "activations": ["mine"]}]
)
def test_a_model_file_imports_nothing_and_names_what_it_lacks(command, model, tmp_path, capsys):
    (tmp_path / "mine.py").write_text(PLUGIN)
    io.write_edf(tmp_path / "a.edf", simulate(6, leads=1))
    save_model(tmp_path / "model.npz", {}, {"model": model, "plugin": "mine.py"}, step=1)
    assert main([*command, "--model=model.npz"]) == 2
    errors = capsys.readouterr().err
    assert "'mine'" in errors and "--plugin" in errors and "halved" not in nn.ACTIVATIONS


@pytest.mark.parametrize("base", [models.Network, models.LeadNetwork])
def test_extraction_multiplies_at_the_highest_precision(base, tmp_path):
    programs = []

    def output(x):
        programs.append(str(jax.make_jaxpr(jnp.dot)(x, x.T)))
        return x

    class Probe(base):
        def estimate(self, leads, train):
            return models.Estimate(output(leads[..., 0]))

        if base is models.Network:

            @flax.linen.compact
            def __call__(self, views, train=False):
                return models.Prediction(*[output(views[..., 0])] * 3)

    models.register_model("probe", Probe)
    save_model(
        tmp_path / "model.npz", {"params": {"x": np.zeros(1)}}, {"model": {"architecture": "probe"}}, 1
    )
    extract(simulate(10, leads=1), tmp_path / "model.npz")
    assert programs and all("HIGHEST" in program for program in programs)


class Gain(flax.linen.Module):
    start: float = 2.0

    @flax.linen.compact
    def __call__(self, z):
        return z * self.param("gain", lambda _: jnp.float32(self.start))


@pytest.mark.parametrize(("module", "start"), [(Gain, 2), (Gain(3), 3), (functools.partial(Gain, 4), 4)])
def test_a_registered_module_has_its_own_parameters_in_each_mixture(module, start):
    nn.register_activation("gain", module)
    layers = flax.linen.Sequential([nn.ActivationMixture(["gain"]), nn.ActivationMixture(["gain"])])
    params = layers.init(jax.random.key(0), jnp.array([1j]))["params"]
    params["layers_1"]["Gain_0"]["gain"] = jnp.float32(5)
    assert layers.apply({"params": params}, jnp.array([1j])) == 5j * start


def test_a_module_that_needs_arguments_is_refused_at_once():
    with pytest.raises(InputError, match="give an instance"):
        nn.register_activation("dense", nn.Dense)


def test_a_plugin_keeps_a_name_that_was_free_in_an_earlier_release():
    nn.register_activation("cprelu", jnp.conj)
    assert nn.ActivationMixture(["cprelu"]).init_with_output(jax.random.key(0), jnp.array([2j]))[0] == -2j
    with pytest.raises(InputError, match="exists already"):
        nn.register_activation("cprelu", Gain)
