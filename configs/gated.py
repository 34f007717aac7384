"""The gated network: the recipe of the weights that ship as `--model gated`.

fecg train --config=gated --workdir=runs/gated
fecg train --config=gated:finetune --config.data.records=study/ …  # those weights, on your recordings

docs/model-card.md describes its training, and docs/results.md its scores.
"""

from ml_collections import ConfigDict

from fecg_jax.configs import base


def get_config(size: str = "") -> ConfigDict:
    """Returns the config for a CPU, or at a size: "tiny" or "finetune"."""
    base.check_size(size, "tiny", "finetune")
    config = base.defaults("gated")
    config.steps = 30_000
    config.data.hard_share = 0.45
    config.optimizer.update(learning_rate=5e-3, weight_decay=0.02)
    config.validate_every = config.checkpoint_every = 2000
    config.model = ConfigDict()
    config.model.architecture = "gated"
    config.model.window = 2048
    config.model.stft_window = 16
    config.model.hop = 8
    config.model.channels = 24
    config.model.widths = (32, 48, 72)
    config.model.blocks = (1, 1)
    config.model.dilations = (1, 2, 4, 8, 2, 1)
    config.model.kernels = "complex"
    config.model.activations = ("georgiou", "modrelu")
    config.model.diagonal = True
    config.model.gated = True
    config.model.averaging = True

    if size == "finetune":
        base.finetune(config, "gated")
    if size == "tiny":
        base.shorten(config)
        config.model.update(window=512, channels=4, widths=(8, 8), blocks=(0,), dilations=(1,))
    return config
