"""One train of evidence from the evidence of many views."""

import numpy as np
from jaxtyping import Float

from fecg_jax import dsp
from fecg_jax.preparation import FS

_CONTEXT_S = 2.0
_IDLE = 0.004  # a mean evidence far below that of the slowest heart
_TEMPERATURE = 0.06  # a view that is this much less confident counts 1/e as much


def fuse(evidence: Float[np.ndarray, "views samples"]) -> Float[np.ndarray, " samples"]:
    """The mean of the views, weighted at each moment by how tall and clean their pulses are."""
    if len(evidence) == 1:
        return evidence[0]
    mean, power = (_smooth(x) for x in (evidence, evidence**2))
    weights = np.exp(np.sqrt(2) * power / (mean + _IDLE) / _TEMPERATURE)
    return (weights * evidence).sum(axis=0) / weights.sum(axis=0)


def clearest(evidence: Float[np.ndarray, "views samples"]) -> int:
    """The view whose pulses are tallest and cleanest over its whole length."""
    return int(np.argmax(np.mean(evidence**2, axis=1) / (evidence.mean(axis=1) + _IDLE)))


def _smooth(x: np.ndarray) -> np.ndarray:
    return dsp.moving_average(dsp.moving_average(x, _CONTEXT_S * FS), _CONTEXT_S * FS)
