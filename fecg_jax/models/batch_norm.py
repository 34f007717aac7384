"""What a network must use for its result not to depend on how devices divide the batch.

Under `pmap`, and for this package's networks on a mesh too, a network sees only its device's rows. So a
batch norm, Flax's or ours, takes `axis_name=batch_axis()`, and `Dropout` stands in for Flax's.
"""

import flax.linen as nn
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Inexact

BATCH_AXIS = "batch"


def batch_axis() -> str | None:
    """The mapped axis that divides the batch, or None where the caller sees all of it."""
    try:
        lax.axis_size(BATCH_AXIS)
    except NameError:
        return None
    return BATCH_AXIS


class Dropout(nn.Module):
    """Dropout of real or complex values, whose mask is drawn for the whole batch.

    Attributes:
        rate: The share of values set to zero.
        deterministic: Pass the input unchanged. Give it here or in the call.
    """

    rate: float
    deterministic: bool | None = None

    def __call__(
        self, x: Inexact[Array, "batch *shape"], deterministic: bool | None = None
    ) -> Inexact[Array, "batch *shape"]:
        if nn.merge_param("deterministic", self.deterministic, deterministic) or not self.rate:
            return x
        axis = batch_axis()
        devices, device = (lax.axis_size(axis), lax.axis_index(axis)) if axis else (1, 0)
        kept = jax.random.bernoulli(self.make_rng("dropout"), 1 - self.rate, (devices * len(x), *x.shape[1:]))
        return jnp.where(lax.dynamic_slice_in_dim(kept, device * len(x), len(x)), x / (1 - self.rate), 0)
