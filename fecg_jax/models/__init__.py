"""The networks, and the file that holds a trained one."""

from fecg_jax.models.base import Network, Prediction
from fecg_jax.models.counting import count_parameters
from fecg_jax.models.published import Estimate, LeadNetwork
from fecg_jax.models.registry import ARCHITECTURES, build, register_model
from fecg_jax.models.storage import TrainedModel, load_model
from fecg_jax.moved import keep_old_paths

__all__ = [
    "ARCHITECTURES",
    "Estimate",
    "LeadNetwork",
    "Network",
    "Prediction",
    "TrainedModel",
    "build",
    "count_parameters",
    "load_model",
    "register_model",
]

keep_old_paths(
    __name__,
    baselines=("cunet_paper", "cyclegan", "cyclegan_preprocessing", "r2wnet", "roi_net", "spectrogram_gan"),
)
