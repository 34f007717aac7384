"""The options for CUNet's lowest level."""

import jax
import numpy as np
import pytest

from fecg_jax import InputError
from fecg_jax.models import backbone, build, cunet

VIEWS = np.random.default_rng(0).standard_normal((1, 256, 3)).astype(np.float32)


@pytest.mark.parametrize("context", ["attention", "gru"])
def test_a_context_lets_a_frame_hear_both_sides_beyond_the_convolutions(context, monkeypatch):
    network = build(dict(architecture="cunet", widths=(3,), blocks=(), dilations=(), context=context))
    rng = np.random.default_rng(1)
    variables = jax.tree.map(
        lambda leaf: 0.3 * rng.standard_normal(leaf.shape).astype(leaf.dtype),
        jax.eval_shape(network.init, jax.random.key(0), VIEWS),
    )

    def middle_logit(gains):
        monkeypatch.setattr(cunet, "unet", lambda x, *rest: backbone.unet(x * gains[:, None], *rest))
        return network.apply(variables, VIEWS).beats[0, 16 * network.hop]

    influence = jax.jit(jax.grad(middle_logit))(np.ones(32, np.float32))
    assert np.isfinite(influence).all() and influence[12] != 0 and influence[20] != 0


def test_an_unknown_context_is_refused():
    with pytest.raises(InputError, match="attention"):
        build({"architecture": "cunet", "context": "lstm"}).init(jax.random.key(0), VIEWS)
