"""Complex-valued layers for Flax Linen: channels last, complex in and out. See docs/layers.md."""

from flax.linen import Dropout  # Right as it is: both parts of a value share one mask.

from fecg_jax.dsp.fourier import istft, stft
from fecg_jax.nn.activations import (
    ACTIVATIONS,
    ActivationMixture,
    CPReLU,
    ModReLU,
    cardioid,
    cgelu,
    cprelu,
    crelu,
    ctanh,
    georgiou,
    group_sort,
    mix_activations,
    mixture_weights,
    modrelu,
    register_activation,
    zrelu,
)
from fecg_jax.nn.attention import MultiHeadAttention, MultiHeadDotProductAttention, dot_product_attention
from fecg_jax.nn.dropout import ChannelDropout
from fecg_jax.nn.gating import gate, log_magnitude
from fecg_jax.nn.gradients import conjugate_gradients
from fecg_jax.nn.initializers import glorot, he
from fecg_jax.nn.linear import Conv, ConvTranspose, Dense
from fecg_jax.nn.losses import (
    absolute_error,
    compressed_error,
    huber_loss,
    magnitude_error,
    phase_error,
    squared_error,
)
from fecg_jax.nn.normalization import BatchNorm, LayerNorm, RMSNorm, rms_normalize
from fecg_jax.nn.phase import DiagonalPhase, rotate_phase
from fecg_jax.nn.pooling import avg_pool, max_pool, upsample
from fecg_jax.nn.products import Form, conv, conv_transpose, dense
from fecg_jax.nn.recurrent import GRUCell

__all__ = [
    "ACTIVATIONS",
    "ActivationMixture",
    "BatchNorm",
    "CPReLU",
    "ChannelDropout",
    "Conv",
    "ConvTranspose",
    "Dense",
    "DiagonalPhase",
    "Dropout",
    "Form",
    "GRUCell",
    "LayerNorm",
    "ModReLU",
    "MultiHeadAttention",
    "MultiHeadDotProductAttention",
    "RMSNorm",
    "absolute_error",
    "avg_pool",
    "cardioid",
    "cgelu",
    "compressed_error",
    "conjugate_gradients",
    "conv",
    "conv_transpose",
    "cprelu",
    "crelu",
    "ctanh",
    "dense",
    "dot_product_attention",
    "gate",
    "georgiou",
    "glorot",
    "group_sort",
    "he",
    "huber_loss",
    "istft",
    "log_magnitude",
    "magnitude_error",
    "max_pool",
    "mix_activations",
    "mixture_weights",
    "modrelu",
    "phase_error",
    "register_activation",
    "rms_normalize",
    "rotate_phase",
    "squared_error",
    "stft",
    "upsample",
    "zrelu",
]
