"""Complex-valued layers for Flax Linen: channels last, complex in and out.

A module holds the parameters, and the function of the same name does the work. Layers with parameters take
`dtype` and `param_dtype`, which is complex64 or, with JAX's 64-bit types enabled, complex128. Layers with a
matrix product take `precision`. An option that cannot be used raises `fecg_jax.InputError`. `Dropout` is
Flax's own, which drops both parts of a value together.

## Forms of the product

With the input x + iy and the kernel A + iB, dense layers and convolutions have three forms. The last two run
as a real product of the same size as the first's, so they save no time.

| `form` | Output | Kernel |
|---|---|---|
| `"native"`, the default | (xA − yB) + i(xB + yA) | complex |
| `"split"` | xA + i·yB | complex, holding two real kernels |
| `"shared"` | xA + i·yA | real |

## Phase equivariance

A layer f is phase-equivariant if f(exp(iθ)·z) = exp(iθ)·f(z) for one angle θ on the whole input. It then need
not learn a pattern anew at each phase. This is not equivariance to a delay, which turns each bin of a
spectrum by another angle.

- Products and attention are equivariant in the native and shared forms, with `use_bias=False`.
- Of the activations, only `georgiou` and `modrelu` are, so the default mixture is not. `cardioid` keeps the
  phase, but its gain depends on it.
- `RMSNorm`, `LayerNorm` without a bias, `DiagonalPhase`, pooling, `upsample` and both dropouts are
  equivariant. `BatchNorm` and `GRUCell` are not.
- Real layers that see only `log_magnitude` may steer a complex stream through `gate` without losing the
  property.

## Limits and traps

- Every layer has a finite gradient on all-zero input. In your own code, `angle(z)`, `z / abs(z)` and
  `sqrt(re**2 + im**2)` do not, while `jnp.abs` does.
- Magnitudes come from |z|², which overflows float32 above about 1e19.
- As in Flax, a pooling's stride does not default to its window: halve with `max_pool(z, (2,), (2,))`. Flax's
  own `max_pool` has no complex gradient.
- Attention takes Flax's masks, dropout and `sow_weights`, but has no cache for decoding.
- `optax.clip` raises on complex gradients, while `optax.clip_by_global_norm` works.
- A bfloat16 `mu_dtype` in Adam, or an Orbax restore into a real target, drops the imaginary parts.
- The layers lower for GPU and TPU, but have been run on a CPU only.
- On Linux, glibc returns a large step's scratch memory after every call, and the next call faults it in
  again. Start Python with `MALLOC_ARENA_MAX=1 MALLOC_MMAP_MAX_=0 MALLOC_TRIM_THRESHOLD_=2147483647` to keep
  it.
"""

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
