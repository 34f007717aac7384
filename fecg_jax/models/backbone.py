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
        activate: Normalises features and applies the nonlinearity. Its second argument is the name under
            which to keep any parameters.
    """

    conv: Callable[..., nn.Module]
    activate: Callable[[Features, str], Features]


REAL_LAYERS = Layers(nn.Conv, lambda x, name: nn.gelu(nn.RMSNorm(use_scale=False)(x)))


def unet(
    x: Features,
    layers: Layers,
    widths: Sequence[int],
    blocks: Sequence[int],
    dilations: Sequence[int],
    context: Callable[[Features], Features] | None = None,
) -> Features:
    """A U-Net of residual blocks. Call it inside a compact module, which then holds its parameters.

    Each layer is named for its place, such as "encoder1_block0", and the activation before it has the same
    name with "_activation". Stored weights are found by these names, so changing one needs a migration.

    Args:
        x: The input features.
        layers: What to build it from.
        widths: The channels at each level; each level has half the frames of the one before.
        blocks: The blocks on the way down and again on the way up, at each level but the last.
        dilations: One for each block of the last level, which sees the rhythm.
        context: Maps the activated features in the middle of the last level to what is added to them. By
            default it is a projection of their mean over the frames.

    Returns:
        The activated features of the first level, with as many frames as the input.
    """
    if len(blocks) != len(widths) - 1:
        raise InputError(f"{len(widths)} widths need {len(widths) - 1} block counts, not {len(blocks)}")
    if x.shape[1] % 2 ** len(blocks):
        raise InputError(f"the window's {x.shape[1]} frames must be a multiple of {2 ** len(blocks)}")

    def refine(x: Features, name: str, dilation: int = 1) -> Features:
        conv = layers.conv(x.shape[-1], (3,), kernel_dilation=dilation, name=name)
        return x + conv(layers.activate(x, f"{name}_activation"))

    x = layers.conv(widths[0], (3,), name="stem")(x)
    skips = []
    for level, count in enumerate(blocks):
        for block in range(count):
            x = refine(x, f"encoder{level}_block{block}")
        skips.append(x)
        # Stacking pairs of frames is a convolution of size and stride 2, with a cheaper gradient.
        pairs = x.reshape(len(x), -1, 2 * x.shape[-1])
        x = layers.conv(widths[level + 1], (1,), name=f"downsample{level}")(pairs)

    middle = len(dilations) // 2
    for block in range(middle):
        x = refine(x, f"bottleneck_block{block}", dilations[block])
    # The context is what holds for the whole window: whether there is a fetus, its rate, and its QRS shape.
    features = layers.activate(x, "context_activation")
    if context:
        x = x + context(features)
    else:
        x = x + layers.conv(x.shape[-1], (1,), name="context")(features.mean(axis=1, keepdims=True))
    for block in range(middle, len(dilations)):
        x = refine(x, f"bottleneck_block{block}", dilations[block])

    for level, skip in reversed(list(enumerate(skips))):
        upsample = layers.conv(2 * skip.shape[-1], (1,), name=f"upsample{level}")
        x = skip + upsample(layers.activate(x, f"upsample{level}_activation")).reshape(skip.shape)
        for block in range(blocks[level]):
            x = refine(x, f"decoder{level}_block{block}")
    return layers.activate(x, "output_activation")
