"""The 1-D U-Net that CUNet and its real-valued twins share."""

import dataclasses
from collections.abc import Callable, Sequence

import flax.linen as nn
from jaxtyping import Array, Inexact

from fecg_jax.errors import InputError

Features = Inexact[Array, "batch frames channels"]


@dataclasses.dataclass(frozen=True)
class Layers:
    """The layers from which a U-Net is built: real ones or complex ones.

    Attributes:
        conv: Called as `flax.linen.Conv` is.
        activate: Normalises features and applies the nonlinearity.
    """

    conv: Callable[..., nn.Module]
    activate: Callable[[Features], Features]


REAL_LAYERS = Layers(nn.Conv, lambda x: nn.gelu(nn.RMSNorm(use_scale=False)(x)))


def unet(
    x: Features, layers: Layers, widths: Sequence[int], blocks: Sequence[int], dilations: Sequence[int]
) -> Features:
    """A U-Net of residual blocks. Call it inside a compact module, which then holds its parameters.

    Args:
        x: The input features.
        layers: What to build it from.
        widths: The channels at each level; each level has half the frames of the one before.
        blocks: The blocks on the way down and again on the way up, at each level but the last.
        dilations: One for each block of the last level, which sees the rhythm.
    """
    if len(blocks) != len(widths) - 1:
        raise InputError(f"{len(widths)} widths need {len(widths) - 1} block counts, not {len(blocks)}")
    if x.shape[1] % 2 ** len(blocks):
        raise InputError(f"the window's {x.shape[1]} frames must be a multiple of {2 ** len(blocks)}")

    def refine(x: Features, dilations: Sequence[int]) -> Features:
        for dilation in dilations:
            x = x + layers.conv(x.shape[-1], (3,), kernel_dilation=dilation)(layers.activate(x))
        return x

    x = layers.conv(widths[0], (3,))(x)
    skips = []
    for count, width in zip(blocks, widths[1:], strict=True):
        skips.append(x := refine(x, [1] * count))
        # Stacking pairs of frames is a convolution of size and stride 2, with a cheaper gradient.
        x = layers.conv(width, (1,))(x.reshape(len(x), -1, 2 * x.shape[-1]))
    x = refine(x, dilations[: len(dilations) // 2])
    # What holds for the whole window: whether there is a fetus, its rate, and the shape of its beat.
    x = x + layers.conv(x.shape[-1], (1,))(layers.activate(x).mean(axis=1, keepdims=True))
    x = refine(x, dilations[len(dilations) // 2 :])
    for count, skip in zip(blocks[::-1], skips[::-1], strict=True):
        x = skip + layers.conv(2 * skip.shape[-1], (1,))(layers.activate(x)).reshape(skip.shape)
        x = refine(x, [1] * count)
    return layers.activate(x)
