"""The Pix2Pix conditional GAN on log spectrograms.

fecg train --config=spectrogram_gan --workdir=runs/spectrogram_gan
"""

from ml_collections import ConfigDict

from fecg_jax.configs import published


def get_config(size: str = "") -> ConfigDict:
    """Returns the config for a CPU, or at a size: "tiny", "paper", "real" or "finetune"."""
    config = published.defaults("spectrogram_gan", size)
    config.objective = "conditional_gan"
    config.model = ConfigDict()
    config.model.architecture = "spectrogram_gan"
    config.model.window = 512
    config.model.oversampling = 1
    config.model.n_fft = 32
    config.model.stft_window = 16
    config.model.hop = 4
    config.model.widths = (16, 32, 48, 64)
    config.model.dropout = 0.2
    config.critic = ConfigDict({"widths": (8, 16, 16)})
    config.loss = ConfigDict({"mae": 100.0, "fooling": 1.0, "judging": 0.5})

    if size == "":
        config.batch_size = 8
    if size in published.SHIPPED_SIZES:
        config.model.update(window=1024, hop=8, floor=0.02, dropout=0.0)
    if size == "paper":
        # 256 ms at 1 kHz, as an image of 128 × 128, in Pix2Pix's U-Net for that size.
        config.model.update(window=64, oversampling=4, n_fft=256, stft_window=64, hop=2, dropout=0.5)
        config.model.widths = (64, 128, 256, 512, 512, 512, 512)
        config.critic.widths = (64, 128, 256, 512)
        config.optimizer.update(
            name="adam_l2", learning_rate=2e-4, beta1=0.5, weight_decay=1e-4, schedule="tenfold"
        )
        config.update(batch_size=16, steps=195_000)  # 125 epochs of ADFECGDB's 25,000 segments
    if size == "tiny":
        config.model.update(window=256, n_fft=16, hop=8, widths=(4, 4), dropout=0.0)
        config.critic.widths = (4,)
    return config
