"""`fecg_jax.models.beat_average` in PyTorch, with its constants."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from fecg_jax.models import beat_average as original
from fecg_jax.models.beat_average import _CELL, _LAGS, _NOISE_CELL, _QRS, _SIZE, _SPACING


class Delay(nn.Module):
    """Delays each beat by the lag that its index names, or advances it."""

    def __init__(self, size: int) -> None:
        super().__init__()
        frequencies = 2 * np.pi * np.arange(size // 2) / size

        def waves(times: np.ndarray) -> np.ndarray:
            return np.hstack([wave(np.outer(times, frequencies)) for wave in (np.cos, np.sin)])

        gains = np.tile(np.sqrt(np.where(frequencies, 2, 1) / size), 2)
        self.basis, self.turns = _constant(gains * waves(np.arange(size))), _constant(waves(_LAGS))

    def forward(self, beats: Tensor, lags: Tensor, sign: int) -> Tensor:
        (cos, sin), (even, odd) = self.turns[lags].chunk(2, -1), (beats @ self.basis).chunk(2, -1)
        sin = sign * sin
        return torch.cat([even * cos - odd * sin, odd * cos + even * sin], -1) @ self.basis.T


class BeatAverage(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        offsets = np.arange(_QRS)
        self.shifts = _constant(np.sinc(offsets[:, None, None] - offsets - _LAGS[:, None]))
        self.smoothing = _constant(original._smoothing(_SIZE // _NOISE_CELL))
        self.qrs_taper, self.taper = _constant(original._taper(_QRS, 6)), _constant(original._taper(_SIZE, 8))
        self.delay_qrs, self.delay = Delay(_QRS), Delay(_SIZE)

    def forward(self, signal: Tensor, estimate: Tensor, pulses: Tensor) -> Tensor:
        samples = signal.shape[1]
        weights, peaks = _peaks(pulses)
        raw, seen = _cut(signal, peaks), _cut(estimate, peaks)
        lags, likeness = self._align(seen[..., (_SIZE - _QRS) // 2 : (_SIZE + _QRS) // 2], weights)

        noise = (raw - seen).square().unflatten(-1, (-1, _NOISE_CELL)).mean(-1) @ self.smoothing
        precision = (noise + 1e-6).reciprocal().mean((1, 2), keepdim=True)
        cells = peaks[..., None] + torch.arange(-_SIZE // 2, _SIZE // 2, _NOISE_CELL)
        trust = weights[..., None] * ((cells > 0) & (cells < samples)) / (noise * precision + 2)
        attention = torch.exp(original._SELECTIVITY * (likeness - 1))
        total = attention @ (_spread(trust) * self.delay(raw, lags, -1))
        averages = self.delay(total / _spread(attention @ trust + 1e-6), lags, 1)
        return _place(averages * self.taper, torch.where(weights > 0, peaks, -samples), samples)

    def _align(self, qrs: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
        qrs = qrs * self.qrs_taper
        aligned = qrs = qrs * torch.rsqrt(qrs.square().sum(-1, keepdim=True) + 1e-12)
        for _ in range(2):
            template = (weights[..., None] * aligned).sum(1)
            lags = (qrs @ torch.einsum("ilo,bo->bil", self.shifts, template)).argmax(-1)
            aligned = self.delay_qrs(qrs, lags, -1)
        return lags, aligned @ aligned.mT


def _peaks(pulses: Tensor) -> tuple[Tensor, Tensor]:
    samples = pulses.shape[1]
    heights, places = pad(pulses, (0, -samples % _SPACING)).unflatten(1, (-1, _SPACING)).max(-1)
    places = places + torch.arange(0, samples, _SPACING)
    beaten = (heights[:, None] > heights[..., None]) & (
        (places[:, None] - places[..., None]).abs() < _SPACING
    )
    heights = heights.masked_fill(beaten.any(-1) | (heights < original._MIN_PROBABILITY), 0)
    # `topk` orders equal values as it likes, and the places of weight zero enter the measure of noise.
    heights, order = heights.sort(descending=True, stable=True)
    count = max(samples // _CELL, 1)
    return heights[:, :count].square(), places.gather(1, order[:, :count])


def _cut(x: Tensor, peaks: Tensor) -> Tensor:
    stretches = pad(x, (_SIZE // 2, _SIZE // 2 + _SPACING)).unfold(1, _SIZE, 1)
    return stretches[torch.arange(len(x))[:, None], peaks]


def _place(beats: Tensor, peaks: Tensor, samples: int) -> Tensor:
    centres = torch.arange(0, samples, _NOISE_CELL) + _NOISE_CELL // 2
    nearest = (centres[:, None] - peaks[:, None]).abs().argmin(-1)
    offsets = torch.arange(samples) - _spread(peaks.gather(1, nearest) - _SIZE // 2)
    return beats.flatten(1).gather(1, _spread(nearest * _SIZE) + offsets.clamp(0, _SIZE - 1))


def _spread(cells: Tensor) -> Tensor:
    return cells.repeat_interleave(_NOISE_CELL, -1)


def _constant(values: np.ndarray) -> Tensor:
    return nn.Buffer(torch.tensor(values, dtype=torch.float32), persistent=False)
