"""`fecg_jax.models.cunet` as one would write it in PyTorch: complex64 modules, channels first."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn

from benchmarks.peer.standardizing import standardize
from fecg_jax import InputError
from fecg_jax.models.cunet import BEAT_PRIOR_LOGIT, CUNet
from fecg_jax.preparation.views import RESIDUAL

Params = Mapping[str, Any]

_CHANNELS = 4  # that `standardize` gives
_FIXED = ("form", "activations", "diagonal", "context")


class Activation(nn.Module):
    """RMS normalisation, then the learned mixture of CReLU, Georgiou's activation and GroupSort."""

    def __init__(self, params: Params) -> None:
        super().__init__()
        self.logits = nn.Parameter(torch.tensor(params["logits"]))
        self.mix = _normalize_and_mix

    def forward(self, z: Tensor) -> Tensor:
        return torch.complex(*self.mix(z.real.contiguous(), z.imag.contiguous(), self.logits))


class ResidualBlock(nn.Module):
    """An activation and a convolution over three frames, added to their input."""

    def __init__(self, params: Params, name: str, dilation: int = 1) -> None:
        super().__init__()
        self.activation = Activation(params[f"{name}_activation"])
        self.conv = _conv(params[name], padding=dilation, dilation=dilation)

    def forward(self, z: Tensor) -> Tensor:
        return z + self.conv(self.activation(z))


class Context(nn.Module):
    """Adds to each frame what holds for the whole window."""

    def __init__(self, params: Params) -> None:
        super().__init__()
        self.activation, self.conv = Activation(params["context_activation"]), _conv(params["context"])

    def forward(self, z: Tensor) -> Tensor:
        return z + self.conv(self.activation(z).mean(dim=2, keepdim=True))


class Level(nn.Module):
    """One level of the U-Net, around the levels below it."""

    def __init__(self, network: CUNet, params: Params, level: int) -> None:
        super().__init__()
        blocks = range(network.blocks[level])
        self.encoder = nn.Sequential(*(ResidualBlock(params, f"encoder{level}_block{k}") for k in blocks))
        self.below = nn.Sequential(
            _conv(params[f"downsample{level}"], stride=2),
            _levels(network, params, level + 1),
            Activation(params[f"upsample{level}_activation"]),
            _conv(params[f"upsample{level}"]),
        )
        self.decoder = nn.Sequential(*(ResidualBlock(params, f"decoder{level}_block{k}") for k in blocks))

    def forward(self, z: Tensor) -> Tensor:
        skip = self.encoder(z)
        return self.decoder(skip + self.below(skip).unflatten(1, (2, -1)).permute(0, 2, 3, 1).flatten(2))


class DiagonalPhase(nn.Module):
    """Turns each bin by its own learned angle."""

    def __init__(self, params: Params) -> None:
        super().__init__()
        self.angle = nn.Parameter(torch.tensor(params["angle"]).T)

    def forward(self, spectrum: Tensor) -> Tensor:
        return spectrum * torch.exp(1j * self.angle)


class TorchCUNet(nn.Module):
    """The twin of a Flax network with the given parameters."""

    def __init__(self, network: CUNet, params: Params) -> None:
        super().__init__()
        if changed := [name for name in _FIXED if getattr(network, name) != getattr(CUNet, name)]:
            raise InputError(f"The PyTorch peer has only CUNet's default {' and '.join(changed)}.")
        self.frame, self.hop, self.bins = network.stft_window, network.hop, network.stft_window // 2 + 1
        self.taper = nn.Buffer(torch.hann_window(self.frame), persistent=False)
        self.body = nn.Sequential(
            DiagonalPhase(params["input_phase"]),
            _conv(params["stem"], padding=1),
            _levels(network, params, 0),
            Activation(params["output_activation"]),
            _conv(params["heads"]),
        )
        self.turn = DiagonalPhase(params["output_phase"])

    def forward(self, views: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        batch, samples, _ = views.shape
        channels, factor = standardize(views)
        grid: dict[str, Any] = dict(n_fft=self.frame, hop_length=self.hop, window=self.taper, normalized=True)
        spectra = torch.stft(channels.flatten(0, 1), **grid, pad_mode="constant", return_complex=True)
        spectra = spectra[..., : -(-samples // self.hop)].unflatten(0, (batch, _CHANNELS))
        mask, addition, logits = self.body(spectra.flatten(1, 2)).split([self.bins, self.bins, self.hop], 1)
        waveform = torch.istft(self.turn(mask * spectra[:, RESIDUAL] + addition), **grid, length=samples)
        logits = logits.mT.flatten(1)[:, :samples]
        return factor * waveform, logits.real + BEAT_PRIOR_LOGIT, logits.imag + BEAT_PRIOR_LOGIT

    def compile_activations(self) -> None:
        """Applies `torch.compile` where it can act: it generates no code for complex tensors."""
        torch.compiler.reset()
        compiled = torch.compile(_normalize_and_mix, dynamic=False, fullgraph=True)
        for module in self.modules():
            if isinstance(module, Activation):
                module.mix = compiled


def _conv(params: Params, stride: int = 1, **options: Any) -> nn.Conv1d:
    """A convolution with a Flax layer's weights. There a strided one is pointwise, on stacked frames."""
    size, inputs, outputs = params["kernel"].shape
    size, inputs = size * stride, inputs // stride
    conv = nn.Conv1d(inputs, outputs, size, stride, dtype=torch.complex64, **options)
    with torch.no_grad():
        conv.weight.copy_(torch.tensor(params["kernel"]).reshape(size, inputs, outputs).permute(2, 1, 0))
    conv.bias = nn.Parameter(torch.tensor(params["bias"]))
    return conv


def _levels(network: CUNet, params: Params, level: int) -> nn.Module:
    if level < len(network.blocks):
        return Level(network, params, level)
    layers: list[nn.Module] = [
        ResidualBlock(params, f"bottleneck_block{k}", dilation)
        for k, dilation in enumerate(network.dilations)
    ]
    layers.insert(len(layers) // 2, Context(params))
    return nn.Sequential(*layers)


def _normalize_and_mix(re: Tensor, im: Tensor, logits: Tensor) -> tuple[Tensor, Tensor]:
    """In real arithmetic, which PyTorch runs faster than complex, and can compile."""
    power = re * re + im * im
    gain = torch.rsqrt(power.mean(dim=1, keepdim=True) + 1e-6)
    re, im = re * gain, im * gain
    crelu, georgiou, group_sort = logits.softmax(0)
    damping = georgiou / (1 + torch.sqrt(power + 1e-24) * gain)
    return (
        crelu * re.relu() + damping * re + group_sort * torch.minimum(re, im),
        crelu * im.relu() + damping * im + group_sort * torch.maximum(re, im),
    )
