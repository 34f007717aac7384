"""A transposed convolution that doubles each axis, in a form whose gradient is quick on a CPU."""

import flax.linen as nn
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float


class ConvTranspose(nn.Module):
    """Gives what `flax.linen.ConvTranspose` gives with kernels of 4 and strides of 2, from the same weights.

    Along each axis, an input cell i adds to the outputs 2i − 1 to 2i + 2, so the layer is one matrix product
    and an overlap-add. The gradient of Flax's kernel is a convolution for which XLA has only a slow loop.

    Attributes:
        features: The output channels.
        use_bias: Whether to add a bias.
    """

    features: int
    use_bias: bool = True

    @nn.compact
    def __call__(self, x: Float[Array, "batch *spatial channels"]) -> Float[Array, "batch *doubled features"]:
        rank = x.ndim - 2
        kernel = self.param(
            "kernel", nn.initializers.lecun_normal(), (*[4] * rank, x.shape[-1], self.features)
        )
        y = jnp.tensordot(x, kernel, (-1, -2))
        for axis in range(1, rank + 1):
            y = _overlap_add(jnp.moveaxis(y, rank + 1, 0), axis)
        return y + self.param("bias", nn.initializers.zeros, (self.features,)) if self.use_bias else y


def _overlap_add(taps: Float[Array, "4 ..."], axis: int) -> Array:
    """Doubles an axis of each tap's products, and sums them. The first tap reaches furthest ahead."""

    def shifted(tap: Array, cells: int) -> Array:
        edges = [(cells, -cells, 0) if each == axis else (0, 0, 0) for each in range(tap.ndim)]
        return lax.pad(tap, jnp.zeros((), tap.dtype), edges)

    pairs = jnp.stack([shifted(taps[0], 1) + taps[2], taps[1] + shifted(taps[3], -1)], axis + 1)
    return pairs.reshape(*pairs.shape[:axis], -1, *pairs.shape[axis + 2 :])
