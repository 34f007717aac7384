"""The networks, and the file that holds a trained one."""

from fecg_jax.models.base import Network, Prediction
from fecg_jax.models.registry import ARCHITECTURES, build
from fecg_jax.models.storage import TrainedModel, load_model

__all__ = ["ARCHITECTURES", "Network", "Prediction", "TrainedModel", "build", "load_model"]
