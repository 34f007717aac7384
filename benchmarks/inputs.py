"""Made-up inputs whose content does not change the time: long recordings and untrained weights."""

import dataclasses
import math
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jaxtyping import Float
from ml_collections import ConfigDict

from fecg_jax import io, models
from fecg_jax.models.storage import save_model


@dataclasses.dataclass(frozen=True)
class Tiled:
    """A `fecg_jax.io.Source` that repeats a recording, and so is never whole in memory."""

    tile: io.Recording
    n_samples: int

    fs = property(lambda self: self.tile.fs)
    lead_names = property(lambda self: self.tile.lead_names)
    unit = property(lambda self: self.tile.unit)
    warnings = property(lambda self: self.tile.warnings)

    def read(self, start: int, stop: int) -> Float[np.ndarray, "leads samples"]:
        return self.tile.signals[:, np.arange(start, stop) % self.tile.n_samples]


def save_untrained(path: Path, config: ConfigDict) -> Path:
    """Writes an inference file with random weights. Unlike `init`, it compiles and zeroes nothing."""
    network, rng = models.build(config.model.to_dict()), np.random.default_rng(0)
    channels = network.input_leads if isinstance(network, models.LeadNetwork) else 3
    inputs = jax.ShapeDtypeStruct((1, network.window, channels), np.float32)

    def draw(leaf: Any) -> np.ndarray:
        values: Any = rng.standard_normal(leaf.shape, np.float32)
        if np.iscomplexobj(leaf):
            values = values + 1j * rng.standard_normal(leaf.shape, np.float32)
        return (0.5 * values / math.sqrt(math.prod(leaf.shape[:-1]))).astype(leaf.dtype)

    shapes = jax.eval_shape(lambda x: network.init(jax.random.key(0), x), inputs)
    variables = jax.tree.map(draw, shapes)
    save_model(path, variables, config.to_dict(), step=0)
    return path
