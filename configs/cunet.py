"""CUNet in our shape for a CPU. docs/model-card.md has the run times, and docs/results.md the scores.

fecg train --config=cunet --workdir=runs/cunet                  # from scratch, on the simulator
fecg train --config=cunet:real --config.init_from=runs/cunet …  # the second stage of the shipped weights
fecg train --config=cunet:finetune --config.data.records=study/ …  # the shipped weights, on your recordings
"""

from ml_collections import ConfigDict

from fecg_jax.configs import base
from fecg_jax.datasets.catalog import TRAINING_POOL


def get_config(size: str = "") -> ConfigDict:
    """Returns the config for a CPU, or at a size: "tiny", "real" or "finetune"."""
    base.check_size(size, "tiny", "real", "finetune")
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
    config.model.context = "mean"

    if size == "finetune":
        base.finetune(config, "cunet")
    if size == "real":
        config.steps = 16_000
        config.data.update(records=TRAINING_POOL, validation_share=0.05)
        config.data.update(hard_share=0.45, plain_share=0.25, simulated_share=0.55)
        config.optimizer.learning_rate = 2e-3
        config.validate_every = config.checkpoint_every = 1000
    if size == "tiny":
        base.shorten(config)
        config.model.update(window=512, widths=(8, 8), blocks=(0,), dilations=(1,))
    return config
