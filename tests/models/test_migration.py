"""The migration of layer names, for the options of which tests/stored has no file."""

import collections

import flax.linen as nn
import jax
import numpy as np
import pytest

from fecg_jax.models import build
from fecg_jax.models.migration import name_layers

SHAPE = {"widths": (2, 2, 2), "blocks": (2, 1), "dilations": (1, 2, 4)}


@pytest.mark.parametrize(
    "options",
    [
        {"architecture": "cunet"},
        {"architecture": "cunet", "diagonal": False},
        {"architecture": "gated", "gated": False, "kernels": "real"},
        {"architecture": "gated", "averaging": False, "diagonal": False},
        {"architecture": "unet", "domain": "parts"},
    ],
)
def test_each_numbered_layer_gets_the_name_of_the_layer_that_runs_in_its_place(options):
    network, classes = build(options | SHAPE), {}

    def record(call, arguments, keywords, context):
        classes[context.module.path] = type(context.module).__name__
        return call(*arguments, **keywords)

    with nn.intercept_methods(record):
        params = jax.eval_shape(network.init, jax.random.key(0), np.zeros((1, 256, 3), np.float32))["params"]
    numbered, counts = {}, collections.Counter()
    for path, layer_class in classes.items():
        if len(path) == 1 and path[0] in params:
            numbered[f"{layer_class}_{counts[layer_class]}"] = path[0]
            counts[layer_class] += 1

    assert name_layers(network, {"params": numbered}) == {"params": {name: name for name in params}}


def test_the_layers_of_another_network_keep_their_numbers():
    variables = {"params": {"Conv_0": {"kernel": 1}}}
    assert name_layers(build({"architecture": "r2wnet"}), variables) == variables
