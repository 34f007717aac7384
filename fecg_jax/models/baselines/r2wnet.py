"""Attention R2W-Net (Chen, Wu and Zhou, Sensors 2025, 25, 601)."""

from collections.abc import Sequence

import flax.linen as nn
import jax.numpy as jnp

from fecg_jax.models.published import (
    Estimate,
    Features,
    LeadNetwork,
    Signals,
    Windows,
    deviation,
    max_pool,
    require_choice,
    require_multiple,
    z_score,
)

BLOCKS = ("plain", "residual", "recurrent", "recurrent_residual")

_FETAL_KERNEL, _MATERNAL_KERNEL = 3, 5


class R2WNet(LeadNetwork):
    """Two attention U-Nets side by side. The fetal encoder subtracts the maternal one at every level.

    Attributes:
        widths: The channels at each level; their number is the depth.
        block: One of `BLOCKS`.
        recurrences: How often a recurrent layer is applied again, T in the paper.
    """

    widths: Sequence[int] = (64, 128, 256, 512, 1024)
    block: str = "recurrent_residual"
    recurrences: int = 2

    @nn.compact
    def estimate(self, leads: Windows, train: bool) -> Estimate:
        """Returns the lead's fetal and maternal ECG."""
        require_choice("block", self.block, BLOCKS)
        require_multiple("samples", leads.shape[1], 2 ** (len(self.widths) - 1))
        fetal = maternal = z_score(leads)
        fetal_levels, maternal_levels = [], []
        for level, width in enumerate(self.widths):
            if level:
                fetal, maternal = max_pool(fetal), max_pool(maternal)
            maternal = self._block(maternal, width, _MATERNAL_KERNEL)
            fetal = jnp.tanh(self._block(fetal, width, _FETAL_KERNEL) - maternal)
            fetal_levels.append(fetal)
            maternal_levels.append(maternal)
        scale = deviation(leads[..., 0])
        return Estimate(
            waveform=scale * self._decode(fetal_levels, _FETAL_KERNEL),
            maternal_waveform=scale * self._decode(maternal_levels, _MATERNAL_KERNEL),
        )

    @nn.nowrap
    def _decode(self, levels: list[Features], kernel: int) -> Signals:
        *skips, x = levels
        for skip in skips[::-1]:
            width = skip.shape[-1]
            x = nn.leaky_relu(nn.Conv(width, kernel)(jnp.repeat(x, 2, axis=1)))
            x = self._block(jnp.concatenate([_attend(skip, x), x], axis=-1), width, kernel)
        return nn.Dense(1, kernel_init=nn.initializers.zeros)(x)[..., 0]

    @nn.nowrap
    def _block(self, x: Features, width: int, kernel: int) -> Features:
        residual = self.block.endswith("residual")
        shortcut = x = nn.Dense(width)(x) if residual else x
        for _ in range(2):
            drive = nn.Conv(width, kernel)(x)
            x = nn.leaky_relu(drive)
            if self.block.startswith("recurrent"):
                feedback = nn.Conv(width, kernel, use_bias=False)
                for _ in range(self.recurrences):
                    x = nn.leaky_relu(drive + feedback(x))
        return shortcut + x if residual else x


def _attend(skip: Features, gate: Features) -> Features:
    """The attention gate: the skip, weighted at each sample by what the decoder makes of it."""
    joint = nn.relu(nn.Dense(max(skip.shape[-1] // 2, 1))(jnp.concatenate([skip, gate], axis=-1)))
    return skip * nn.sigmoid(nn.Dense(1)(joint))
