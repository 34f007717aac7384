"""One training loop for every network and objective. See docs/training.md."""

from fecg_jax.moved import keep_old_paths
from fecg_jax.training.classifiers.refitting import refit_classifiers
from fecg_jax.training.loop import DivergedError, train
from fecg_jax.training.objectives.losses import register_loss
from fecg_jax.training.scoring.folds import cross_validate
from fecg_jax.training.scoring.runs import score_run
from fecg_jax.training.scoring.table import RunScores
from fecg_jax.training.storage.checkpoints import Progress
from fecg_jax.training.storage.workdirs import export

__all__ = [
    "DivergedError",
    "Progress",
    "RunScores",
    "cross_validate",
    "export",
    "refit_classifiers",
    "register_loss",
    "score_run",
    "train",
]

keep_old_paths(
    __name__,
    data=("examples", "lead_examples", "prefetching", "recorded", "workers"),
    objectives=("adversarial", "losses", "plugin"),
    parallel=("hosts", "sharding", "stopping"),
    storage=("checkpoints", "curves", "locking", "workdirs"),
)
