"""How `fecg train` chooses a config."""

import pytest

from fecg_jax import configs
from fecg_jax.cli import train
from fecg_jax.models import weights


@pytest.mark.parametrize("name", [*weights.SHIPPED, *weights.COMPARISONS])
def test_starting_from_shipped_weights_means_the_size_finetune(name):
    config = train._load_config(name, [f"--config.init_from={name}"])
    assert config.to_dict() == configs.load(f"{name}:finetune").to_dict()
