"""How `fecg train` turns its flags into a config."""

import logging
import shutil

import pytest

from fecg_jax import InputError, configs, models
from fecg_jax.cli.train import _load_config
from fecg_jax.training.settings import as_stored, differences


@pytest.mark.parametrize("name", ["cunet", "gated"])
def test_starting_from_a_shipped_model_is_gentle_unless_flags_say_otherwise(name, caplog):
    caplog.set_level(logging.INFO, "fecg_jax")
    config = _load_config(name, [f"--config.init_from={name}", "--config.steps=30000"])
    assert (config.optimizer.learning_rate, config.steps, config.init_from) == (1e-3, 30000, name)
    assert f"{name}:finetune" in caplog.text and "30000 steps" in caplog.text
    assert models.build(config.model.to_dict()) == models.load_model(name).network


@pytest.mark.parametrize(("name", "source"), [("cunet", "runs/mine"), ("cunet:real", "cunet")])
def test_a_size_or_another_start_keeps_the_configs_values(name, source):
    config = _load_config(name, [f"--config.init_from={source}"])
    assert differences(as_stored(configs.load(name)), config, finished=True) == [
        f"init_from:  in the workdir, {source} now"
    ]


def test_a_colon_in_a_path_is_not_taken_for_a_size(tmp_path, monkeypatch):
    folder = shutil.copytree(configs.FOLDER, tmp_path / "C:" / "configs")
    monkeypatch.setitem(configs._PLACES, "config", folder)
    for name in ("cunet", f"{folder}/cunet.py"):
        assert _load_config(name, []).steps == 18_000
        assert _load_config(f"{name}:tiny", ["--config.seed=3"]).steps == 60
    with pytest.raises(InputError, match=r"no config '.*C:/configs/none\.py'"):
        _load_config(f"{folder}/none.py:tiny", [])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--config.stepz=1"], "stepz"),
        (["--config.data.nested.field=1"], "nested"),
        (["--config.steps=many"], "many"),
        (["--config.steps=1", "2"], "Unexpected arguments: 2"),
    ],
)
def test_a_bad_flag_is_named(flags, cause):
    with pytest.raises(InputError, match=cause):
        _load_config("cunet", flags)


def test_every_kind_of_field_can_be_set():
    flags = ["--config.model.widths=(1,2)", "--noconfig.model.diagonal", "--config.max_minutes", "2"]
    config = _load_config("cunet", flags)
    assert (config.model.widths, config.model.diagonal, config.max_minutes) == ((1, 2), False, 2.0)
