"""CUNet in our shape for a CPU: the recipe of the shipped weights.

fecg train --config=cunet --workdir=runs/cunet

docs/model-card.md has its run time, and docs/results.md its scores.
"""

from ml_collections import ConfigDict

from fecg_jax.configs import base


def get_config(size: str = "") -> ConfigDict:
    base.check_size(size, "tiny")
    config = base.defaults("cunet")
    config.steps = 18_000
    config.optimizer.update(learning_rate=6e-3, weight_decay=0.02)
    config.model = ConfigDict()
    config.model.architecture = "cunet"
    config.model.window = 2048
    config.model.stft_window = 16
    config.model.hop = 8
    config.model.widths = (32, 48, 64)
    config.model.blocks = (2, 1)
    config.model.dilations = (1, 2, 4, 8, 16, 1, 2, 4)
    config.model.form = "native"
    config.model.activations = ("crelu", "georgiou", "group_sort")
    config.model.diagonal = True

    if size == "tiny":
        base.shorten(config)
        config.model.update(window=512, widths=(8, 8), blocks=(0,), dilations=(1,))
    return config
