"""The peer's inference and training step, as calls with nothing left to pass."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import torch
from ml_collections import ConfigDict
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from benchmarks.machine import usable_cores
from benchmarks.peer.cunet import TorchCUNet
from benchmarks.peer.muon import Muon
from fecg_jax import InputError, models
from fecg_jax.models.cunet import CUNet
from fecg_jax.preparation.views import RESIDUAL
from fecg_jax.training.data.examples import Examples

Params = Mapping[str, Any]

CompileError = torch._dynamo.exc.BackendCompilerFailed


def inference(config: ConfigDict, params: Params, batch: Examples, compiled: bool) -> Callable[[], Any]:
    """A call that returns the three outputs for the batch."""
    network, views = _network(config, params, compiled).eval(), torch.tensor(batch.views)
    return torch.inference_mode()(lambda: network(views))


def training(config: ConfigDict, params: Params, batch: Examples, compiled: bool) -> Callable[[], Any]:
    """A call that takes one more step on the batch, and returns the loss's terms and the gradient's norm."""
    if config.optimizer.name != "muon":
        raise InputError(f"The PyTorch peer has only the optimiser muon, not {config.optimizer.name}.")
    network, tensors = _network(config, params, compiled), [torch.tensor(part) for part in batch]
    optimizer = Muon(network.parameters(), config.optimizer)

    def step() -> dict[str, float]:
        optimizer.zero_grad()
        terms = _loss_terms(network, *tensors)
        torch.stack([config.loss[name] * term for name, term in terms.items()]).sum().backward()
        norm = torch.nn.utils.clip_grad_norm_(network.parameters(), config.optimizer.clip_norm or np.inf)
        optimizer.step()
        return {name: value.item() for name, value in {**terms, "gradient_norm": norm}.items()}

    return step


def _network(config: ConfigDict, params: Params, compiled: bool) -> TorchCUNet:
    torch.set_num_threads(usable_cores())  # as XLA does, whatever OMP_NUM_THREADS says
    original = models.build(config.model.to_dict())
    assert isinstance(original, CUNet)
    network = TorchCUNet(original, params)
    if compiled:
        network.compile_activations()
    return network


def _loss_terms(
    network: TorchCUNet, views: Tensor, waveform: Tensor, fetal: Tensor, maternal: Tensor
) -> dict[str, Tensor]:
    estimate, fetal_logits, maternal_logits = network(views)
    error, target, residual = (
        x.square().mean(dim=1) for x in (estimate - waveform, waveform, views[..., RESIDUAL])
    )
    return {
        "error_db": 10 * torch.log10((error + 0.003 * target) / (residual + 1e-20) + 0.003).mean(),
        "beats": binary_cross_entropy_with_logits(fetal_logits, fetal),
        "maternal_beats": binary_cross_entropy_with_logits(maternal_logits, maternal),
    }
