"""The generator and the discriminator of CBLS-CycleGAN (Yang, Chen and Wu, Sensors 2024, 24, 2948)."""

from collections.abc import Sequence

import flax.linen as nn
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from fecg_jax.models.baselines.cyclegan_preprocessing import EXACT_ZCA, preprocess
from fecg_jax.models.batch_norm import Dropout
from fecg_jax.models.published import (
    Estimate,
    Features,
    LeadNetwork,
    Signals,
    Windows,
    max_pool,
    require_choice,
    require_multiple,
    z_score,
)
from fecg_jax.preparation.cleaning import Leads
from fecg_jax.preparation.spatial import Weights

GENERATORS = ("cnn_bilstm", "cnn", "bilstm")
DISCRIMINATORS = ("patch", "basic")

_PATCHES = 16  # the paper's 4 × 4


class CycleGenerator(LeadNetwork):
    """Convolutions and pooling, a BiLSTM over what they leave, and a dense layer back to samples.

    Attributes:
        generator: One of `GENERATORS`.
        widths: The channels of each convolutional block, which halves the frames.
        kernel: The size of their kernels.
        hidden: The LSTM's units in each direction.
        dropout: The rate before the first dense layer.
        zca_floor: The least variance that whitening assumes, as a share of the largest.
    """

    generator: str = "cnn_bilstm"
    widths: Sequence[int] = (64, 128, 256)
    kernel: int = 7
    hidden: int = 128
    dropout: float = 0.2
    zca_floor: float = EXACT_ZCA

    keeps_scale = False

    @nn.compact
    def estimate(self, leads: Windows, train: bool) -> Estimate:
        """Returns the lead's fetal ECG, without a unit."""
        require_choice("generator", self.generator, GENERATORS)
        batch, stride = len(leads), 2 ** len(self.widths)
        require_multiple("samples", leads.shape[1], stride)
        x = z_score(leads)
        if self.generator == "bilstm":
            x = x.reshape(batch, -1, stride)
        else:
            for width in self.widths:
                x = max_pool(nn.relu(nn.Conv(width, self.kernel)(x)))
            x = Dropout(self.dropout)(x, not train)
        x = nn.relu(nn.Dense(2 * self.hidden)(x))
        if self.generator != "cnn":
            x = jnp.concatenate([x, BiLSTM(self.hidden)(x)], axis=-1)
        return Estimate(nn.Dense(stride)(x).reshape(batch, -1))

    @nn.nowrap
    def prepare(self, leads: Leads) -> tuple[Leads, Weights]:
        """Returns the leads after the paper's filters and whitening, and the whitening matrix."""
        return preprocess(leads, self.zca_floor)


class BiLSTM(nn.Module):
    """Both directions in one scan. The cycle runs four of these, and Flax's would compile twice the loops."""

    hidden: int

    @nn.compact
    def __call__(self, x: Features) -> Features:
        forward, backward = jnp.split(nn.Dense(8 * self.hidden)(x).swapaxes(0, 1), 2, axis=-1)
        init = nn.initializers.lecun_normal(batch_axis=0)
        recurrence = self.param("recurrence", init, (2, self.hidden, 4 * self.hidden))

        def step(state: tuple[Array, Array], drive: Array) -> tuple[tuple[Array, Array], Array]:
            cell, output = state
            write, keep, show, value = jnp.split(drive + output @ recurrence, 4, axis=-1)
            cell = nn.sigmoid(keep + 1) * cell + nn.sigmoid(write) * jnp.tanh(value)  # + 1: remember at first
            output = nn.sigmoid(show) * jnp.tanh(cell)
            return (cell, output), output

        drives = jnp.stack([forward, backward[::-1]], axis=1)
        rest = jnp.zeros_like(drives[0, ..., : self.hidden])
        outputs = lax.scan(step, (rest, rest), drives)[1]
        return jnp.concatenate([outputs[:, 0], outputs[::-1, 1]], axis=-1).swapaxes(0, 1)


class CycleDiscriminator(nn.Module):
    """Logits that a signal is real: one for each of 16 patches or, if "basic", one for the whole.

    Attributes:
        discriminator: One of `DISCRIMINATORS`.
        widths: The channels of each convolution, of size and stride 2.
    """

    discriminator: str = "patch"
    widths: Sequence[int] = (64, 128, 256, 512)

    @nn.compact
    def __call__(self, signals: Signals) -> Float[Array, "batch patches"]:
        require_choice("discriminator", self.discriminator, DISCRIMINATORS)
        batch, patches = len(signals), _PATCHES if self.discriminator == "patch" else 1
        require_multiple("samples", signals.shape[1], patches * 2 ** len(self.widths))
        x = signals[..., None]
        for width in self.widths:
            x = nn.leaky_relu(nn.Dense(width)(x.reshape(batch, -1, 2 * x.shape[-1])), 0.2)
        return nn.Dense(1)(x.reshape(batch, patches, -1, x.shape[-1]).mean(axis=2))[..., 0]
