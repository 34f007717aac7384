"""A config whose network compiles at once, yet has complex weights, both batch norms and dropout."""

import flax.linen as nn
from ml_collections import ConfigDict

from configs import base
from fecg_jax import models
from fecg_jax import nn as cnn
from fecg_jax.models.base import standardize
from fecg_jax.models.batch_norm import Dropout, batch_axis


class Toy(models.Network):
    width: int = 2

    @nn.compact
    def __call__(self, views, train=False):
        x = standardize(views)[0].swapaxes(1, 2)
        x = nn.BatchNorm(not train, momentum=0.5, axis_name=batch_axis(), use_bias=False)(x)
        z = cnn.Dense(self.width, use_bias=False)(Dropout(0.3)(x, not train) + 0j)
        z = cnn.BatchNorm(not train, momentum=0.5, axis_name=batch_axis())(z).sum(axis=-1)
        return models.Prediction(z.imag, z.real, z.imag)


def get_config():
    models.ARCHITECTURES["toy"] = Toy
    config = base.defaults("toy")
    base.shorten(config)
    config.model = {"architecture": "toy", "window": 64, "width": 2}
    config.loss = ConfigDict({"beats": 1.0, "maternal_beats": 0.3})
    config.update(batch_size=2, steps=6, checkpoint_every=2, log_every=1, validation_batches=1)
    config.data.reuse = 2
    return config
