"""What the configs of the published networks share."""

from ml_collections import ConfigDict

from fecg_jax.configs import base


def defaults(name: str, size: str) -> ConfigDict:
    """A config that lacks its `model` and `loss`, and at paper size its recipe."""
    base.check_size(size, "tiny", "paper")
    config = base.defaults(name)
    config.data.augment = False
    config.data.reuse = 96  # Their windows are short, so a recording holds more of them than of CUNet's.
    config.optimizer.update(name="adam", learning_rate=3e-3)
    if size == "tiny":
        base.shorten(config)
        config.optimizer.learning_rate = 1e-2
    if size == "paper":
        config.optimizer.update(schedule="constant", warmup_steps=0, clip_norm=0.0)
    return config
