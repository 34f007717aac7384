"""`fecg_jax.models.gated` in PyTorch.

Between the Fourier transforms a spectrum is a real tensor of (batch, frames, 2, bins), its real and imaginary
parts, because `torch.compile` generates no code for complex tensors.
"""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn

from benchmarks.peer import unet
from benchmarks.peer.beat_average import BeatAverage
from benchmarks.peer.standardizing import standardize
from benchmarks.timing import MeasurementError
from fecg_jax.models.cunet import BEAT_PRIOR_LOGIT
from fecg_jax.models.gated import GatedCUNet
from fecg_jax.preparation.views import MARKS, RESIDUAL

_SPECTRA = 3  # that `standardize` gives
_FIXED_OPTIONS = ("kernels", "activations", "diagonal", "gated", "averaging")


class Filter(nn.Module):
    """A complex convolution over three frames, as one real one on twice the channels."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.parts = nn.Parameter(torch.empty(outputs, inputs, 1, 3, 2))

    def forward(self, z: Tensor) -> Tensor:
        a, b = self.parts.unbind(-1)
        weight = torch.cat([torch.cat([a, -b], 1), torch.cat([b, a], 1)])
        return unet.convolve(z.flatten(2), weight).unflatten(2, (2, -1))


class DiagonalPhase(nn.Module):
    def __init__(self, bins: int) -> None:
        super().__init__()
        self.angle = nn.Parameter(torch.empty(bins))

    def forward(self, z: Tensor) -> Tensor:
        (re, im), cos, sin = z.unbind(2), self.angle.cos(), self.angle.sin()
        return torch.stack([re * cos - im * sin, re * sin + im * cos], 2)


class Estimator(nn.Module):
    """From the spectra to the first estimate, the U-Net's features and the beat logits."""

    def __init__(self, network: GatedCUNet, bins: int) -> None:
        super().__init__()
        channels, width, hop = network.channels, network.widths[0], network.hop
        self.turn_in, self.filter_in = DiagonalPhase(_SPECTRA * bins), Filter(_SPECTRA * bins, channels)
        self.entry = unet.Conv(channels + _SPECTRA * bins + hop, width)
        self.levels = unet.levels(network.widths, network.blocks, network.dilations)
        self.fetal, self.maternal, self.gate, self.mask = (
            nn.Linear(width, features) for features in (hop, hop, channels, bins)
        )
        self.logits, self.bias = nn.Parameter(torch.empty(2)), nn.Parameter(torch.empty(channels))
        self.filter_out, self.turn_out = Filter(channels, bins), DiagonalPhase(bins)

    def forward(self, joined: Tensor, residual: Tensor, marks: Tensor) -> tuple[Tensor, ...]:
        z = self.filter_in(self.turn_in(joined))
        radius = _magnitude(z)
        x = torch.cat([radius.log1p(), _magnitude(joined).log1p(), marks], -1)
        x = unet.activate(self.levels(self.entry(x)))
        georgiou, modrelu = self.logits.softmax(0)
        gain = (georgiou / (1 + radius) + modrelu * (radius + self.bias).relu() / radius) * self.gate(
            x
        ).sigmoid()
        first = self.turn_out(self.filter_out(z * gain[:, :, None]) + residual * self.mask(x)[:, :, None])
        return first, x, *(head(x).flatten(1) + BEAT_PRIOR_LOGIT for head in (self.fetal, self.maternal))


class Trust(nn.Module):
    """Moves the first estimate towards the average of the beats."""

    def __init__(self, width: int, bins: int) -> None:
        super().__init__()
        self.features, self.misfits = nn.Linear(width, width), nn.Linear(3 * bins, width)
        self.gate = nn.Linear(width, bins)

    def forward(self, x: Tensor, first: Tensor, average: Tensor, residual: Tensor) -> Tensor:
        misfits = torch.cat([average, average - first.detach(), residual - average], -1)
        x = (self.features(x) + self.misfits(_magnitude(misfits).log1p())).relu()
        return first + (average - first) * self.gate(x).sigmoid()[:, :, None]


class TorchGatedCUNet(nn.Module):
    """The twin of a Flax network with the given parameters."""

    def __init__(self, network: GatedCUNet, params: Mapping[str, Any]) -> None:
        super().__init__()
        for name in _FIXED_OPTIONS:
            if getattr(network, name) != (default := getattr(GatedCUNet, name)):
                raise MeasurementError(f"The PyTorch peer has only {name}={default!r}.")
        self.frame, self.hop, bins = network.stft_window, network.hop, network.stft_window // 2 + 1
        self.taper = nn.Buffer(torch.hann_window(self.frame), persistent=False)
        self.estimator, self.average = Estimator(network, bins), BeatAverage()
        self.trust = Trust(network.widths[0], bins)
        self._load(params)

    def forward(self, views: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        signals, factor = standardize(views)
        joined = self._analyse(signals)
        residual = joined.chunk(_SPECTRA, -1)[RESIDUAL].contiguous()
        first, x, fetal, maternal = self.estimator(
            joined, residual, views[..., MARKS].unflatten(1, (-1, self.hop))
        )
        with torch.no_grad():
            average = self.average(signals[:, RESIDUAL], self._synthesise(first), fetal.sigmoid())
        spectrum = self.trust(x, first, self._analyse(average[:, None]), residual)
        return factor * self._synthesise(spectrum), fetal, maternal

    def compile_real_parts(self) -> None:
        """Applies `torch.compile` to all that lies between the Fourier transforms."""
        torch.compiler.reset()
        for module in self.children():
            module.compile(dynamic=False, fullgraph=True)

    def _analyse(self, signals: Tensor) -> Tensor:
        """The bins of (batch, channels, samples), side by side."""
        spectra = torch.stft(signals.flatten(0, 1), **self._grid, pad_mode="constant", return_complex=True)
        parts = torch.view_as_real(spectra[..., :-1]).unflatten(0, signals.shape[:2])
        return parts.permute(0, 3, 4, 1, 2).flatten(3).contiguous()

    def _synthesise(self, z: Tensor) -> Tensor:
        return torch.istft(torch.complex(*z.unbind(2)).mT, **self._grid, length=z.shape[1] * self.hop)

    @property
    def _grid(self) -> dict[str, Any]:
        return {"n_fft": self.frame, "hop_length": self.hop, "window": self.taper, "normalized": True}

    @torch.no_grad()
    def _load(self, params: Mapping[str, Any]) -> None:
        """Flax numbers each kind of layer in the order of this module's. To it the U-Net's are all Conv."""
        layers = [module for module in self.modules() if isinstance(module, Filter | unet.Conv | nn.Linear)]
        inner = set(self.estimator.levels.modules())
        dense = [layer for layer in layers if isinstance(layer, nn.Linear) and layer not in inner]
        for kind, group in (("Conv", [layer for layer in layers if layer not in dense]), ("Dense", dense)):
            for number, layer in enumerate(group):
                own = params[f"{kind}_{number}"]
                kernel = torch.tensor(own["kernel"].T)
                if isinstance(layer, Filter):
                    layer.parts.copy_(torch.view_as_real(kernel[:, :, None]))
                else:
                    layer.weight.copy_(kernel.reshape(layer.weight.shape))
                    layer.bias.copy_(torch.tensor(own["bias"]))
        estimator, mixture = self.estimator, params["ActivationMixture_0"]
        estimator.logits.copy_(torch.tensor(mixture["logits"]))
        estimator.bias.copy_(torch.tensor(mixture["ModReLU_0"]["bias"]))
        for number, turn in enumerate((estimator.turn_in, estimator.turn_out)):
            turn.angle.copy_(torch.tensor(params[f"DiagonalPhase_{number}"]["angle"][0]))


def _magnitude(z: Tensor) -> Tensor:
    re, im = z.unbind(2)
    return torch.sqrt(re * re + im * im + 1e-24)
