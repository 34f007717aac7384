"""Complex-valued layers for Flax Linen: channels last, complex64 in and out."""

from flax.linen import Dropout  # Right as it is: both parts of a value share one mask.

from fecg_jax.nn.activations import (
    ACTIVATIONS,
    ActivationMixture,
    ModReLU,
    cardioid,
    crelu,
    georgiou,
    group_sort,
    mix_activations,
    mixture_weights,
    modrelu,
    register_activation,
    zrelu,
)
from fecg_jax.nn.gating import gate, log_magnitude
from fecg_jax.nn.gradients import conjugate_gradients
from fecg_jax.nn.initializers import glorot, he
from fecg_jax.nn.linear import Conv, ConvTranspose, Dense
from fecg_jax.nn.normalization import BatchNorm, RMSNorm, rms_normalize
from fecg_jax.nn.phase import DiagonalPhase, rotate_phase
from fecg_jax.nn.pooling import avg_pool, max_pool, upsample
from fecg_jax.nn.products import Form, conv, conv_transpose, dense

__all__ = [
    "ACTIVATIONS",
    "ActivationMixture",
    "BatchNorm",
    "Conv",
    "ConvTranspose",
    "Dense",
    "DiagonalPhase",
    "Dropout",
    "Form",
    "ModReLU",
    "RMSNorm",
    "avg_pool",
    "cardioid",
    "conjugate_gradients",
    "conv",
    "conv_transpose",
    "crelu",
    "dense",
    "gate",
    "georgiou",
    "glorot",
    "group_sort",
    "he",
    "log_magnitude",
    "max_pool",
    "mix_activations",
    "mixture_weights",
    "modrelu",
    "register_activation",
    "rms_normalize",
    "rotate_phase",
    "upsample",
    "zrelu",
]
