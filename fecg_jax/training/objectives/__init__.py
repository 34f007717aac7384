"""What a network is trained towards. An objective is a plug-in of the one training loop."""

from collections.abc import Callable

from ml_collections import ConfigDict

from fecg_jax.training.objectives.adversarial import conditional_gan, cycle_gan
from fecg_jax.training.objectives.plugin import Objective
from fecg_jax.training.objectives.supervision import supervised

OBJECTIVES: dict[str, Callable[[ConfigDict], Objective]] = {
    "supervised": supervised,
    "conditional_gan": conditional_gan,
    "cycle_gan": cycle_gan,
}
