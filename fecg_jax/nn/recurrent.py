"""A gated recurrent unit with a complex state."""

import dataclasses
from collections.abc import Callable

import flax.linen as nn
import jax
from flax.typing import PrecisionLike
from jaxtyping import Array, Complex, Inexact

from fecg_jax.nn.activations import Activation, ctanh
from fecg_jax.nn.base import Layer, complex_dtype, real_dtype
from fecg_jax.nn.initializers import glorot
from fecg_jax.nn.linear import Dense
from fecg_jax.nn.numerics import scale, stack_parts
from fecg_jax.nn.products import Form

State = Complex[Array, "*batch features"]


class GRUCell(Layer, nn.RNNCellBase):
    """Flax's GRU with a complex state and real gates, for use in `flax.linen.RNN` and `Bidirectional`.

        r = gate_fn(ir(x) + hr(h))
        u = gate_fn(iz(x) + hz(h))
        n = activation_fn(in(x) + r·hn(h))
        h' = (1 − u)·n + u·h

    "in" and "hn" are complex dense layers. The four layers of the gates are real, and see both parts of
    their input. Each gate so scales a value without turning it, and a bounded activation bounds the state.

    Attributes:
        features: The channels of the state.
        gate_fn: A real function with values from 0 to 1.
        activation_fn: A complex activation.
        kernel_init: Draws the kernels that are applied to the input.
        recurrent_kernel_init: Draws those applied to the state. By default the complex one is unitary.
        carry_init: Draws the first state.
        bias_init, form, precision: As in `Dense`.

    Example:
        >>> z = jax.numpy.ones((2, 10, 3), "complex64")
        >>> nn.RNN(GRUCell(4)).init_with_output(jax.random.key(0), z)[0].shape
        (2, 10, 4)
    """

    features: int
    gate_fn: Callable[[Array], Array] = jax.nn.sigmoid
    activation_fn: Activation = ctanh
    kernel_init: nn.initializers.Initializer = dataclasses.field(default_factory=glorot)
    recurrent_kernel_init: nn.initializers.Initializer = dataclasses.field(
        default_factory=nn.initializers.orthogonal
    )
    bias_init: nn.initializers.Initializer = nn.initializers.zeros
    carry_init: nn.initializers.Initializer = nn.initializers.zeros
    form: Form = "native"
    precision: PrecisionLike = None

    @nn.compact
    def __call__(self, carry: State, inputs: Inexact[Array, "*batch channels"]) -> tuple[State, State]:
        """Takes one step, and returns the new state twice: as the carry and as the output."""
        carry, inputs = self._cast(carry), self._cast(inputs)
        reset = self.gate_fn(self._gate_term("ir", inputs) + self._gate_term("hr", carry))
        update = self.gate_fn(self._gate_term("iz", inputs) + self._gate_term("hz", carry))
        candidate = self.activation_fn(self._term("in", inputs) + scale(self._term("hn", carry), reset))
        state = scale(candidate, 1 - update) + scale(carry, update)
        return state, state

    @nn.nowrap
    def initialize_carry(self, rng: Array, input_shape: tuple[int, ...]) -> State:
        """Makes the first state.

        Args:
            rng: The key for `carry_init`.
            input_shape: That of one step's input, (*batch, channels).

        Returns:
            A state of the shape (*batch, features).
        """
        dtype = complex_dtype(self.param_dtype if self.dtype is None else self.dtype)
        return self.carry_init(rng, (*input_shape[:-1], self.features), dtype)

    @property
    def num_feature_axes(self) -> int:
        """The number of axes that follow the batch axes in one step's input."""
        return 1

    @nn.nowrap
    def _gate_term(self, name: str, z: Array) -> Array:
        recurrent = name.startswith("h")
        return nn.Dense(
            self.features,
            use_bias=not recurrent,  # The two terms of a gate are summed, so one bias serves both.
            kernel_init=self.recurrent_kernel_init if recurrent else self.kernel_init,
            bias_init=self.bias_init,
            precision=self.precision,
            dtype=None if self.dtype is None else real_dtype(self.dtype),
            param_dtype=real_dtype(self.param_dtype),
            name=name,
        )(stack_parts(z))

    @nn.nowrap
    def _term(self, name: str, z: Array) -> Array:
        return Dense(
            self.features,
            form=self.form,
            kernel_init=self.recurrent_kernel_init if name.startswith("h") else self.kernel_init,
            bias_init=self.bias_init,
            precision=self.precision,
            dtype=self.dtype,
            param_dtype=self.param_dtype,
            name=name,
        )(z)
