"""The encoder-decoder with a region-of-interest output.

fecg train --config=roi_net --workdir=runs/roi_net

The paper's six variants: --config.model.variant=base|5IL|4TC|4IL|3TC|3IL.
"""

from ml_collections import ConfigDict

from fecg_jax.configs import published


def get_config(size: str = "") -> ConfigDict:
    """Returns the config for a CPU, or at a size: "tiny", "paper", "real" or "finetune"."""
    config = published.defaults("roi_net", size)
    config.model = ConfigDict()
    config.model.architecture = "roi_net"
    config.model.window = 512
    config.model.oversampling = 1
    config.model.variant = "4TC"
    config.model.width = 12
    config.model.dropout = 0.05
    config.data.augment = True
    config.loss = ConfigDict({"roi_mask": 0.3, "roi_signal": 0.1, "roi_joint": 0.6})

    if size in published.SHIPPED_SIZES:
        config.model.update(window=1024, dropout=0.0)
        config.data.update(augment=False, component_share=0.6)
        config.loss.roi_recall = 0.75
    if size == "real":
        config.steps = 20_000
        config.optimizer.learning_rate = 8e-3
    if size == "paper":
        config.model.update(window=256, oversampling=2, width=64, dropout=0.2)
        config.optimizer.learning_rate = 1e-4
        config.update(batch_size=4, steps=121_000)  # 150 epochs of eleven records, with 293 windows each
    if size == "tiny":
        config.model.update(window=256, variant="3IL", width=4, dropout=0.0)
    return config
