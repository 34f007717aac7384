"""The encoder-decoder with a region-of-interest output, in the six variants of Remus and da Silveira."""

from collections.abc import Sequence

import flax.linen as nn
import jax.numpy as jnp

from fecg_jax.models.baselines.transposed import ConvTranspose
from fecg_jax.models.batch_norm import Dropout
from fecg_jax.models.published import (
    Estimate,
    Features,
    LeadNetwork,
    Windows,
    require_choice,
    require_multiple,
)

# The digit is the number of blocks. TC decodes by transposed convolutions, and IL by interpolation.
VARIANTS = ("base", "5IL", "4TC", "4IL", "3TC", "3IL")

_INPUT_RANGE = 8.0  # about that of an ECG of unit deviation, which the initial weights expect
_MASK_PRIOR_LOGIT = -1.8  # of the mask's mean at 140 bpm


class RoINet(LeadNetwork):
    """Four leads in; the fetal ECG and a mask around its beats out.

    Attributes:
        variant: One of `VARIANTS`. "base" has five blocks, and a decoder for each output.
        width: The channels of the first block. Each further block doubles them.
        dropout: The rate after each encoder block.
    """

    variant: str = "4TC"
    width: int = 64
    dropout: float = 0.2

    input_leads = 4
    keeps_scale = False

    @nn.compact
    def estimate(self, leads: Windows, train: bool) -> Estimate:
        """Returns the first lead's fetal ECG, scaled to about 0..1, and the logits of the mask."""
        require_choice("variant", self.variant, VARIANTS)
        depth = 5 if self.variant == "base" else int(self.variant[0])
        require_multiple("samples", leads.shape[1], 2**depth)
        spread = jnp.maximum(jnp.ptp(leads, axis=1, keepdims=True), 1e-6)
        x = _INPUT_RANGE * (leads - leads.mean(axis=1, keepdims=True)) / spread
        levels = []
        for level in range(depth):
            levels.append(x := Dropout(self.dropout)(_encode(x, self.width * 2**level), not train))
        if self.variant == "base":
            branches = [self._decode(levels), self._decode(levels)]
        else:
            branches = jnp.array_split(self._decode(levels), 2, axis=-1)
        signal, mask = (nn.Dense(1, kernel_init=nn.initializers.zeros)(x)[..., 0] for x in branches)
        return Estimate(signal, mask + _MASK_PRIOR_LOGIT)

    @nn.nowrap
    def _decode(self, levels: Sequence[Features]) -> Features:
        *skips, x = levels
        for skip in skips[::-1]:
            x = nn.relu(skip + nn.Dense(skip.shape[-1])(self._enlarge(x, skip.shape[-1])))
        return self._enlarge(x, self.width)

    @nn.nowrap
    def _enlarge(self, x: Features, width: int) -> Features:
        if self.variant.endswith("IL"):
            return jnp.repeat(x, 2, axis=1)
        return nn.relu(ConvTranspose(width)(nn.relu(nn.Conv(width, 2)(x))))


def _encode(x: Features, width: int) -> Features:
    halved = nn.Conv(width, 3)(nn.relu(nn.Conv(width, 3, strides=2)(x)))
    x = nn.relu(halved + nn.Dense(width)(x[:, ::2]))
    return nn.relu(x + nn.Conv(width, 3)(nn.relu(nn.Conv(width, 3)(x))))
