"""One training loop for every network and objective. See docs/training.md."""

from fecg_jax.training.checkpoints import Progress
from fecg_jax.training.loop import DivergedError, train
from fecg_jax.training.losses import register_loss
from fecg_jax.training.workdirs import export

__all__ = ["DivergedError", "Progress", "export", "register_loss", "train"]
