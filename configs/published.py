"""What the configs of the published networks share."""

from ml_collections import ConfigDict

from fecg_jax.configs import base
from fecg_jax.datasets.catalog import TRAINING_POOL

SHIPPED_SIZES = ("real", "finetune")  # These have the network of the shipped weights.


def defaults(name: str, size: str) -> ConfigDict:
    """A config that lacks its `model` and `loss`, and at paper size its recipe."""
    base.check_size(size, "tiny", "paper", *SHIPPED_SIZES)
    config = base.defaults(name)
    config.data.update(augment=False, normalize_target=False, component_share=0.0)
    config.data.reuse = 96  # Their windows are short, so a recording holds more of them than of CUNet's.
    config.optimizer.update(name="adam", learning_rate=3e-3)
    if size == "tiny":
        base.shorten(config)
        config.optimizer.learning_rate = 1e-2
    if size == "paper":
        config.optimizer.update(schedule="constant", warmup_steps=0, clip_norm=0.0)
    if size in SHIPPED_SIZES:
        config.data.update(records=TRAINING_POOL, validation_share=0.05, reuse=64)
        config.data.update(simulated_share=0.2, normalize_target=True, component_share=0.45)
        config.optimizer.update(name="muon", learning_rate=5e-3, weight_decay=0.02)
        config.update(batch_size=8, steps=12_000, validate_every=2000, checkpoint_every=1000)
    if size == "finetune":
        base.finetune(config, name)
        config.data.update(records="", simulated_share=-1.0, validation_share=0.15, hard_share=0.0)
    return config
