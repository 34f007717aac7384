"""`fecg_jax.models.cunet` as one would write it in PyTorch: complex64 modules, channels first."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import torch
from torch import Tensor, fft, nn

from fecg_jax import InputError
from fecg_jax.models import base
from fecg_jax.models.cunet import BEAT_PRIOR_LOGIT, CUNet
from fecg_jax.preparation.views import LEAD, MARKS, RESIDUAL

_CHANNELS = 4  # that `_standardize` gives


class Activation(nn.Module):
    """RMS normalisation, then the learned mixture of CReLU, Georgiou's activation and GroupSort."""

    def __init__(self) -> None:
        super().__init__()
        self.logits = nn.Parameter(torch.zeros(3))
        self.mix = _normalize_and_mix

    def forward(self, z: Tensor) -> Tensor:
        return torch.complex(*self.mix(z.real.contiguous(), z.imag.contiguous(), self.logits))


class Refinement(nn.Module):
    """A residual block."""

    def __init__(self, width: int, dilation: int = 1) -> None:
        super().__init__()
        self.layers = nn.Sequential(Activation(), _conv(width, width, 3, padding=dilation, dilation=dilation))

    def forward(self, z: Tensor) -> Tensor:
        return z + self.layers(z)


class Context(nn.Module):
    """Adds to each frame what holds for the whole window."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.activation, self.conv = Activation(), _conv(width, width, 1)

    def forward(self, z: Tensor) -> Tensor:
        return z + self.conv(self.activation(z).mean(dim=2, keepdim=True))


class Level(nn.Module):
    """One level of the U-Net, around the levels below it."""

    def __init__(self, network: CUNet, depth: int) -> None:
        super().__init__()
        (width, below), blocks = network.widths[depth : depth + 2], network.blocks[depth]
        self.down = nn.Sequential(*(Refinement(width) for _ in range(blocks)))
        self.below = nn.Sequential(
            _conv(width, below, 2, stride=2),
            _levels(network, depth + 1),
            Activation(),
            _conv(below, 2 * width, 1),
        )
        self.up = nn.Sequential(*(Refinement(width) for _ in range(blocks)))

    def forward(self, z: Tensor) -> Tensor:
        skip = self.down(z)
        return self.up(skip + self.below(skip).unflatten(1, (2, -1)).permute(0, 2, 3, 1).flatten(2))


class DiagonalPhase(nn.Module):
    def __init__(self, bins: int) -> None:
        super().__init__()
        self.angle = nn.Parameter(torch.zeros(bins, 1))

    def forward(self, spectrum: Tensor) -> Tensor:
        return spectrum * torch.exp(1j * self.angle)


class TorchCUNet(nn.Module):
    """The twin of a Flax network with the given parameters."""

    def __init__(self, network: CUNet, params: Mapping[str, Any]) -> None:
        super().__init__()
        if (network.form, tuple(network.activations), network.diagonal) != (
            "native",
            CUNet.activations,
            True,
        ):
            raise InputError("The PyTorch peer has only CUNet's default form, activations and phase layers.")
        self.frame, self.hop, self.bins = network.stft_window, network.hop, network.stft_window // 2 + 1
        self.taper = nn.Buffer(torch.hann_window(self.frame), persistent=False)
        self.body = nn.Sequential(
            DiagonalPhase(_CHANNELS * self.bins),
            _conv(_CHANNELS * self.bins, network.widths[0], 3, padding=1),
            _levels(network, 0),
            Activation(),
            _conv(network.widths[0], 2 * self.bins + self.hop, 1),
        )
        self.turn = DiagonalPhase(self.bins)
        self._load(params)

    def forward(self, views: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        batch, samples, _ = views.shape
        channels, factor = _standardize(views)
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
        for module in self._all(Activation):
            module.mix = compiled

    @torch.no_grad()
    def _load(self, params: Mapping[str, Any]) -> None:
        """Flax numbers the layers of each kind in the order in which they are made here."""

        def pairs(kind: type[nn.Module], name: str) -> Iterable[tuple[Any, dict[str, Tensor]]]:
            for module, number in zip(self._all(kind), itertools.count()):
                yield module, {key: torch.tensor(value) for key, value in params[f"{name}_{number}"].items()}

        for conv, own in pairs(nn.Conv1d, "Conv"):
            conv.weight.copy_(own["kernel"].reshape(conv.weight.shape[::-1]).permute(2, 1, 0))
            conv.bias.copy_(own["bias"])
        for activation, own in pairs(Activation, "ActivationMixture"):
            activation.logits.copy_(own["logits"])
        for phase, own in pairs(DiagonalPhase, "DiagonalPhase"):
            phase.angle.copy_(own["angle"].T)

    def _all(self, kind: type[nn.Module]) -> list[Any]:
        return [module for module in self.modules() if isinstance(module, kind)]


def _conv(inputs: int, outputs: int, size: int, **options: Any) -> nn.Conv1d:
    return nn.Conv1d(inputs, outputs, size, dtype=torch.complex64, **options)


def _levels(network: CUNet, depth: int) -> nn.Module:
    if depth < len(network.blocks):
        return Level(network, depth)
    layers: list[nn.Module] = [Refinement(network.widths[-1], dilation) for dilation in network.dilations]
    layers.insert(len(layers) // 2, Context(network.widths[-1]))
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


def _standardize(views: Tensor) -> tuple[Tensor, Tensor]:
    lead, residual = views[..., LEAD], views[..., RESIDUAL]
    lead = lead / _level(lead)
    sign = torch.where(lead.pow(3).sum(dim=1, keepdim=True) < 0, -1.0, 1.0)
    factor = sign * _level(residual)
    residual = residual / factor
    return torch.stack([sign * lead, residual, views[..., MARKS], _whiten(residual)], dim=1), factor


def _whiten(x: Tensor) -> Tensor:
    def bell(distance: Tensor) -> Tensor:
        return torch.exp(-0.5 * distance.square().clamp(max=60))

    size = x.shape[1]
    lags = torch.minimum(torch.arange(size), size - torch.arange(size))
    smoothing = bell(2 * torch.pi * base._BURST_SAMPLES * fft.rfftfreq(size))
    local_power = fft.irfft(fft.rfft(x.square()) * smoothing, size)
    spectrum = fft.rfft(x * local_power.clamp(min=1.5).rsqrt())
    covariance = fft.irfft(spectrum.real.square() + spectrum.imag.square(), size) / size
    power = fft.rfft(covariance * bell(lags / base._SPECTRUM_LAGS)).real
    return fft.irfft(spectrum * torch.rsqrt(power.abs() + 0.01 * covariance[:, :1] + 1e-6), size)


def _level(x: Tensor) -> Tensor:
    usable = x.shape[1] // base._LEVEL_CELLS * base._LEVEL_CELLS
    power = x[:, :usable].unflatten(1, (base._LEVEL_CELLS, -1)).square().mean(dim=2)
    usual = torch.maximum(power.quantile(0.5, dim=1), 0.02 * power.mean(dim=1))
    return torch.sqrt(usual + 1e-20)[:, None]
