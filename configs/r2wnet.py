"""Attention R2W-Net.

fecg train --config=r2wnet --workdir=runs/r2wnet

The paper's ablations: --config.model.block=plain|residual|recurrent, the number of
--config.model.widths, and the weights in --config.loss.
"""

from ml_collections import ConfigDict

from fecg_jax.configs import published


def get_config(size: str = "") -> ConfigDict:
    """Returns the config for a CPU, or at a size: "tiny", "paper", "real" or "finetune"."""
    config = published.defaults("r2wnet", size)
    config.model = ConfigDict()
    config.model.architecture = "r2wnet"
    config.model.window = 512
    config.model.widths = (8, 16, 24, 32)
    config.model.block = "recurrent_residual"
    config.model.recurrences = 2
    # On the simulator, the paper's absolute error holds the fetal output at zero.
    config.loss = ConfigDict({"mae": 0.0, "maternal_mae": 1.0, "mse": 4.0, "maternal_mse": 0.0})

    if size == "":
        config.batch_size = 8
    if size in published.SHIPPED_SIZES:
        config.model.update(window=1024, widths=(8, 16, 24, 32, 32))
        config.loss.update(mse=1.0, maternal_mae=0.3)
        config.batch_size = 4
    if size == "real":
        config.steps = 16_000
    if size == "paper":
        config.model.update(window=1024, widths=(64, 128, 256, 512, 1024))
        config.optimizer.learning_rate = 1e-4
        # 30 epochs of 1,575 records of FECGSYNDB, with four leads and 75 windows each.
        config.update(batch_size=32, steps=443_000)
    if size == "tiny":
        config.model.update(window=256, widths=(4, 4), recurrences=1)
    return config
