"""CBLS-CycleGAN.

fecg train --config=cyclegan --workdir=runs/cyclegan

The paper's ablations: --config.model.generator=cnn|bilstm, --config.critic.discriminator=basic, and
the number of --config.model.widths and --config.critic.widths.
"""

from ml_collections import ConfigDict

from fecg_jax.configs import published


def get_config(size: str = "") -> ConfigDict:
    """Returns the config for a CPU, or at a size: "tiny", "paper", "real" or "finetune"."""
    config = published.defaults("cyclegan", size)
    config.objective = "cycle_gan"
    config.model = ConfigDict()
    config.model.architecture = "cyclegan"
    config.model.window = 512
    config.model.oversampling = 1
    config.model.generator = "cnn_bilstm"
    config.model.widths = (16, 32, 64)
    config.model.kernel = 7
    config.model.hidden = 32
    config.model.dropout = 0.1
    config.model.zca_floor = 0.1  # Exact whitening makes the noise between leads as large as the hearts.
    config.critic = ConfigDict({"discriminator": "patch", "widths": (8, 16, 32, 64)})
    config.loss = ConfigDict({"cycle": 1.0, "identity": 4.0, "fooling": 1.0, "judging": 1.0})

    if size == "":
        config.batch_size = 8
    if size in published.SHIPPED_SIZES:
        config.model.update(window=1024, widths=(16, 48, 64), hidden=48, dropout=0.0)
        # The identity loss's spectral part drowns its correlation in time, which places the beats.
        config.loss.update(identity=1.0, mismatch=100.0)
        config.batch_size = 4
    if size == "real":
        config.steps = 16_000
    if size == "paper":
        config.model.update(oversampling=2, widths=(64, 128, 256), hidden=128, zca_floor=0.0)
        config.critic.widths = (64, 128, 256, 512)
        config.loss.identity = 1.0  # Eq. 9
        config.optimizer.learning_rate = 1e-4
        config.update(batch_size=32, steps=67_760)  # 80 epochs of 27,104 windows
    if size == "tiny":
        config.model.update(window=256, widths=(8,), hidden=4, dropout=0.0)
        config.critic.widths = (4,)
    return config
