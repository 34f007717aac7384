"""`fecg_jax.models.base.standardize` in PyTorch."""

import torch
from torch import Tensor, fft

from fecg_jax.models import base
from fecg_jax.preparation.views import LEAD, MARKS, RESIDUAL


def standardize(views: Tensor) -> tuple[Tensor, Tensor]:
    """Returns the view's three channels and the whitened residual, stacked; and the residual's scale."""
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
