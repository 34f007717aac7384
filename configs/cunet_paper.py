"""CUNet as its authors' code builds it: a 128 × 128 grid, split convolutions, a waveform loss.

fecg train --config=cunet_paper --workdir=runs/cunet_paper
"""

from ml_collections import ConfigDict

from fecg_jax.configs import published


def get_config(size: str = "") -> ConfigDict:
    """Returns the config for a CPU, or at a size: "tiny", "paper", "real" or "finetune"."""
    config = published.defaults("cunet_paper", size)
    config.model = ConfigDict()
    config.model.architecture = "cunet_paper"
    config.model.window = 958  # 3.83 s
    config.model.oversampling = 2
    config.model.n_fft = 256
    config.model.stft_window = 100
    config.model.hop = 15
    config.model.widths = (2, 4, 8, 16, 32)
    config.model.form = "split"
    config.model.activations = ("crelu", "georgiou", "group_sort")
    # On the simulator, the authors' absolute error holds the output at zero.
    config.loss = ConfigDict({"mae": 0.0, "mse": 4.0})
    config.optimizer.clip_weights = 1.0
    config.batch_size = 4

    if size in published.SHIPPED_SIZES:
        # The authors' grid reaches 250 Hz, and is mostly empty. This one has 128 frames of 8 bins.
        config.model.update(window=1024, oversampling=1, n_fft=16, stft_window=16, hop=8)
        config.model.widths = (8, 16, 24, 32, 48)
        config.loss.mse = 1.0
    if size == "paper":
        config.model.widths = (16, 32, 64, 128, 256)
        config.data.dry_electrode_share = 1.0
        config.optimizer.learning_rate = 1e-3
        config.update(batch_size=32, steps=100_000)
    if size == "tiny":
        config.model.update(window=256, oversampling=1, n_fft=16, stft_window=16, hop=8, widths=(4, 4, 4))
    return config
