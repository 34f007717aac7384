"""One training loop for every network and objective. See docs/training.md."""

from fecg_jax.moved import keep_old_paths
from fecg_jax.training.loop import DivergedError, train
from fecg_jax.training.objectives.losses import register_loss
from fecg_jax.training.storage.checkpoints import Progress
from fecg_jax.training.storage.workdirs import export

__all__ = ["DivergedError", "Progress", "export", "register_loss", "train"]

keep_old_paths(
    __name__,
    data=("examples", "lead_examples", "prefetching", "recorded", "workers"),
    objectives=("adversarial", "losses", "plugin"),
    parallel=("hosts", "sharding", "stopping"),
    storage=("checkpoints", "curves", "locking", "workdirs"),
)
