"""The real U-Net of `fecg_jax.models.backbone` in PyTorch, on (batch, frames, channels)."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional


def convolve(x: Tensor, weight: Tensor, bias: Tensor | None = None, dilation: int = 1) -> Tensor:
    """Over three frames. As an image one row high it stays channels-last, which `conv1d` does not allow."""
    image = x[:, None].permute(0, 3, 1, 2)
    image = functional.conv2d(image, weight, bias, padding=(0, dilation), dilation=(1, dilation))
    return image.permute(0, 2, 3, 1)[:, 0]


class Conv(nn.Module):
    def __init__(self, inputs: int, outputs: int, dilation: int = 1) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.empty(outputs, inputs, 1, 3, memory_format=torch.channels_last))
        self.bias, self.dilation = nn.Parameter(torch.empty(outputs)), dilation

    def forward(self, x: Tensor) -> Tensor:
        return convolve(x, self.weight, self.bias, self.dilation)


class Refinement(nn.Module):
    """A residual block."""

    def __init__(self, width: int, dilation: int = 1) -> None:
        super().__init__()
        self.conv = Conv(width, width, dilation)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.conv(activate(x))


class Context(nn.Module):
    """Adds to each frame what holds for the whole window."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.linear = nn.Linear(width, width)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.linear(activate(x).mean(1, keepdim=True))


class Level(nn.Module):
    """One level, around the levels below it."""

    def __init__(self, widths: Sequence[int], blocks: Sequence[int], dilations: Sequence[int]) -> None:
        super().__init__()
        width, below = widths[:2]
        self.down = nn.Sequential(*(Refinement(width) for _ in range(blocks[0])))
        self.shrink = nn.Linear(2 * width, below)
        self.below = levels(widths[1:], blocks[1:], dilations)
        self.grow = nn.Linear(below, 2 * width)
        self.up = nn.Sequential(*(Refinement(width) for _ in range(blocks[0])))

    def forward(self, x: Tensor) -> Tensor:
        skip = self.down(x)
        x = self.below(self.shrink(skip.reshape(len(x), -1, 2 * x.shape[-1])))
        return self.up(skip + self.grow(activate(x)).reshape(skip.shape))


def levels(widths: Sequence[int], blocks: Sequence[int], dilations: Sequence[int]) -> nn.Module:
    if blocks:
        return Level(widths, blocks, dilations)
    layers: list[nn.Module] = [Refinement(widths[0], dilation) for dilation in dilations]
    layers.insert(len(layers) // 2, Context(widths[0]))
    return nn.Sequential(*layers)


def activate(x: Tensor) -> Tensor:
    return functional.gelu(functional.rms_norm(x, x.shape[-1:], eps=1e-6), approximate="tanh")
