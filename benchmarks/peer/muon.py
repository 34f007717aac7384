"""The optimiser of `fecg_jax.training.optimizers`. PyTorch's own Muon takes no complex weights."""

from collections.abc import Iterable
from typing import Any

import torch
from ml_collections import ConfigDict
from torch import Tensor

from fecg_jax.training import optimizers

# Optax's defaults.
_NEWTON_SCHULZ, _ITERATIONS, _EPSILON = (3.4445, -4.7750, 2.0315), 5, 1e-8


class Muon(torch.optim.Optimizer):
    """Muon for the kernels and Adam for the rest, both with Nesterov's momentum."""

    def __init__(self, params: Iterable[Tensor], options: ConfigDict) -> None:
        super().__init__(params, {})
        self._rate, self._decay = options.learning_rate, options.weight_decay
        self._betas = options.beta1, options.beta2
        self._count = 0

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        self._count += 1
        (beta1, beta2), count = self._betas, self._count
        for weight in self.param_groups[0]["params"]:
            gradient, state = weight.grad, self.state[weight]
            if not state:
                state.update(mean=torch.zeros_like(weight), power=torch.zeros(weight.shape))
            update = state["mean"].lerp_(gradient, 1 - beta1) * (beta1 / (1 - beta1 ** (count + 1)))
            update.add_(gradient, alpha=(1 - beta1) / (1 - beta1**count))
            if weight.ndim == 3:
                matrix = update.flatten(1)
                gain = optimizers._ADAM_UPDATE_RMS * max(matrix.shape) ** 0.5
                weight.mul_(1 - self._rate * self._decay)
                weight.sub_(_orthogonalize(matrix).reshape(weight.shape), alpha=self._rate * gain)
            else:
                power = state["power"].lerp_(gradient.abs().square(), 1 - beta2) / (1 - beta2**count)
                weight.sub_(update / (power.sqrt() + _EPSILON), alpha=self._rate)


def _orthogonalize(x: Tensor) -> Tensor:
    if len(x) > x.shape[1]:
        return _orthogonalize(x.T).T
    a, b, c = _NEWTON_SCHULZ
    x = x / (torch.linalg.vector_norm(x) + _EPSILON)
    for _ in range(_ITERATIONS):
        gram = x @ x.mH
        x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=b, alpha=c), x, beta=a)
    return x
