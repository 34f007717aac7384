"""Dropout of whole channels."""

import flax.linen as nn
from jaxtyping import Array, Inexact

from fecg_jax.errors import InputError


class ChannelDropout(nn.Module):
    """Sets whole channels of each example to zero, and scales the others up by 1 / (1 − rate).

    Neighbouring positions of a feature map are alike, so dropping single values hides little.

    Attributes:
        rate: The share of the channels that are dropped.
        deterministic: Whether to pass the input unchanged. Give it here or in the call.
        rng_collection: The stream of random keys.
    """

    rate: float
    deterministic: bool | None = None
    rng_collection: str = "dropout"

    @nn.compact
    def __call__(
        self,
        z: Inexact[Array, "batch *spatial channels"],
        deterministic: bool | None = None,
        rng: Array | None = None,
    ) -> Inexact[Array, "batch *spatial channels"]:
        """Returns z with channels dropped. `rng` takes the place of a key from `rng_collection`."""
        if not 0 <= self.rate <= 1:
            raise InputError(f"rate is {self.rate}; give a share from 0 to 1.")
        dropout = nn.Dropout(self.rate, range(1, z.ndim - 1), self.deterministic, self.rng_collection)
        return dropout(z, deterministic, rng)
