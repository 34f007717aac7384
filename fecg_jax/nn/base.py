"""The precision of a layer's parameters and of its arithmetic."""

import flax.linen as nn
import jax.numpy as jnp
import numpy as np
from jax.typing import DTypeLike
from jaxtyping import Array

from fecg_jax.errors import InputError


def complex_dtype(dtype: DTypeLike) -> np.dtype:
    """Returns the complex type with the precision of `dtype`, which may be real.

    Raises:
        InputError: There is none, as for bfloat16. A cast to such a type would drop the imaginary part.
    """
    if jnp.dtype(dtype) not in (np.complex64, np.complex128, np.float32, np.float64):
        raise InputError(f"A complex layer cannot use {jnp.dtype(dtype)}; give complex64 or complex128.")
    return np.promote_types(jnp.dtype(dtype), np.complex64)


def real_dtype(dtype: DTypeLike) -> np.dtype:
    """Returns the type of each part of `complex_dtype(dtype)`."""
    return np.finfo(complex_dtype(dtype)).dtype


class Layer(nn.Module, kw_only=True):
    """The two attributes that every layer with parameters takes, as in Flax.

    Attributes:
        dtype: The type of the computation and the output. By default it is the wider of the input's and the
            parameters'.
        param_dtype: complex64, or complex128 where JAX has 64-bit types enabled. Real parameters get the
            real type of the same precision.
    """

    dtype: DTypeLike | None = None
    param_dtype: DTypeLike = jnp.complex64

    @nn.nowrap
    def _cast(self, array: Array) -> Array:
        """Converts an input or a parameter to the precision of `dtype`. A real array stays real."""
        if self.dtype is None:
            return array
        return jnp.asarray(array, (complex_dtype if jnp.iscomplexobj(array) else real_dtype)(self.dtype))

    @nn.nowrap
    def _real_param(self, name: str, init: nn.initializers.Initializer, shape: tuple[int, ...]) -> Array:
        return self._cast(self.param(name, init, shape, real_dtype(self.param_dtype)))

    @nn.nowrap
    def _complex_param(self, name: str, init: nn.initializers.Initializer, shape: tuple[int, ...]) -> Array:
        return self._cast(self.param(name, init, shape, complex_dtype(self.param_dtype)))
