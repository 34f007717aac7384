"""Complex activations, and a learnable convex mixture of them."""

import functools
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Complex, Float

from fecg_jax import plugins
from fecg_jax.errors import InputError
from fecg_jax.nn.base import Layer
from fecg_jax.nn.numerics import magnitude, parts, scale

Activation = Callable[[Array], Array]
Pair = tuple[Array, Array]

_LOGITS = "logits"
_NEGATIVE_SLOPE = 0.01  # Flax's default, for both its leaky ReLU and its PReLU


def crelu(z: Complex[Array, "*shape"]) -> Complex[Array, "*shape"]:
    """Applies ReLU to the real and imaginary parts separately.

    Args:
        z: A complex array of any shape.

    Returns:
        ReLU(Re z) + i·ReLU(Im z).

    Example:
        >>> complex(crelu(jnp.array(1 - 2j)))
        (1+0j)
    """
    re, im = parts(z)
    return lax.complex(jax.nn.relu(re), jax.nn.relu(im))


def cgelu(z: Complex[Array, "*shape"], approximate: bool = True) -> Complex[Array, "*shape"]:
    """Applies GELU to the real and imaginary parts separately.

    Args:
        z: A complex array of any shape.
        approximate: Whether to use the approximation through tanh, as Flax does by default.

    Returns:
        GELU(Re z) + i·GELU(Im z).
    """
    return lax.complex(*(jax.nn.gelu(part, approximate) for part in parts(z)))


def cprelu(
    z: Complex[Array, "*shape"], negative_slope: Float[Array, ""] | float = _NEGATIVE_SLOPE
) -> Complex[Array, "*shape"]:
    """Applies a leaky ReLU to each part. `CPReLU` learns its slope.

    Args:
        z: A complex array of any shape.
        negative_slope: The factor for a part that is below zero.

    Returns:
        z with each negative part multiplied by the slope.
    """
    return lax.complex(*(jnp.where(part >= 0, part, negative_slope * part) for part in parts(z)))


def ctanh(z: Complex[Array, "*shape"]) -> Complex[Array, "*shape"]:
    """Applies tanh to each part. The result is bounded, whereas the analytic `jnp.tanh(z)` has poles.

    Args:
        z: A complex array of any shape.

    Returns:
        tanh(Re z) + i·tanh(Im z).
    """
    return lax.complex(*map(jnp.tanh, parts(z)))


def georgiou(z: Complex[Array, "*shape"]) -> Complex[Array, "*shape"]:
    """Bounds the magnitude and keeps the phase, after Georgiou and Koutsougeras.

    Args:
        z: A complex array of any shape.

    Returns:
        z / (1 + |z|).
    """
    return scale(z, _damping(*parts(z)))


def group_sort(z: Complex[Array, "*shape"]) -> Complex[Array, "*shape"]:
    """Sorts the two parts of each value, which keeps its magnitude.

    Args:
        z: A complex array of any shape.

    Returns:
        min(Re z, Im z) + i·max(Re z, Im z).
    """
    return lax.complex(*_sorted(*parts(z)))


def modrelu(z: Complex[Array, "*shape"], bias: Float[Array, "*#shape"] | float = -0.5) -> Array:
    """Applies a shifted ReLU to the magnitude and keeps the phase. `ModReLU` learns the shift.

    Args:
        z: A complex array of any shape.
        bias: The shift. The default is negative, because a bias of zero gives the identity.

    Returns:
        ReLU(|z| + bias)·z/|z|.
    """
    radius = magnitude(z)
    return scale(z, jax.nn.relu(radius + bias) / radius)


def zrelu(z: Complex[Array, "*shape"]) -> Complex[Array, "*shape"]:
    """Passes only the values in the first quadrant.

    Args:
        z: A complex array of any shape.

    Returns:
        z where its phase lies from 0 to π/2, and zero elsewhere.
    """
    re, im = parts(z)
    return scale(z, ((re >= 0) & (im >= 0)).astype(re.dtype))


def cardioid(z: Complex[Array, "*shape"]) -> Complex[Array, "*shape"]:
    """Attenuates each value according to its phase, which it keeps. On the real axis it is ReLU.

    Args:
        z: A complex array of any shape.

    Returns:
        (1 + cos(arg z))·z/2.
    """
    re, _ = parts(z)
    return scale(z, (1 + re / magnitude(z)) / 2)


_BY_NAME: dict[str, Any] = {
    "crelu": crelu,
    "georgiou": georgiou,
    "group_sort": group_sort,
    "modrelu": modrelu,
    "zrelu": zrelu,
    "cardioid": cardioid,
    "cgelu": cgelu,
    "cprelu": cprelu,
    "ctanh": ctanh,
}
ACTIVATIONS: Mapping[str, Activation] = MappingProxyType(_BY_NAME)
# Earlier releases left these names free, so a plugin may still give them its own meaning.
_REPLACEABLE = {"cgelu": cgelu, "cprelu": cprelu, "ctanh": ctanh}


def register_activation(name: str, function: Activation | Callable[[], nn.Module]) -> None:
    """Gives an activation a name that configs and model files can hold.

    Args:
        name: A name that no other activation has.
        function: A function from a complex array to a complex array of the same shape, or a Flax module that
            is called so. A module may be given as a class, a `functools.partial` of one, or an instance.
            Each mixture that uses it gets a copy with parameters of its own.
    """
    if _makes_module(function):
        try:
            function(parent=None)  # type: ignore[call-arg]
        except TypeError as error:
            raise InputError(f"The activation {name!r} needs arguments; give an instance. {error}") from error
    table = {key: entry for key, entry in _BY_NAME.items() if _REPLACEABLE.get(key) is not entry}
    plugins.register(table, "activation", name, function)
    _BY_NAME[name] = function


def mix_activations(
    z: Complex[Array, "*shape"], activations: Sequence[Activation], logits: Float[Array, " activations"]
) -> Complex[Array, "*shape"]:
    """Applies a convex mixture of activations.

    Args:
        z: A complex array of any shape.
        activations: The functions to mix.
        logits: A real number for each of them.

    Returns:
        The sum of the activations of z, weighted by softmax(logits).
    """
    weights = jax.nn.softmax(logits)
    terms = [parts(scale(f(z), weight)) for f, weight in zip(activations, weights, strict=True)]
    re, im = (sum(part[1:], part[0]) for part in zip(*terms, strict=True))
    return lax.complex(re, im)


class ModReLU(Layer):
    """`modrelu` with a learned real bias for each channel. It starts as the identity.

    Attributes:
        bias_init: Draws the bias.
    """

    bias_init: nn.initializers.Initializer = nn.initializers.zeros

    @nn.compact
    def __call__(self, z: Complex[Array, "*batch channels"]) -> Complex[Array, "*batch channels"]:
        """Returns the activation of z, whose last axis is the channels."""
        bias = self._real_param("bias", self.bias_init, z.shape[-1:])
        return modrelu(self._cast(z), jnp.broadcast_to(bias, z.shape))


class CPReLU(Layer):
    """`cprelu` with one learned slope for both parts of all channels, as in Flax's `PReLU`.

    Attributes:
        negative_slope_init: The slope at the start.
    """

    negative_slope_init: float = _NEGATIVE_SLOPE

    @nn.compact
    def __call__(self, z: Complex[Array, "*shape"]) -> Complex[Array, "*shape"]:
        """Returns the activation of z."""
        slope = self._real_param("negative_slope", nn.initializers.constant(self.negative_slope_init), ())
        return cprelu(self._cast(z), slope)


# In a mixture, the name of each of these functions stands for the module that learns its parameter.
_LEARNED = {"modrelu": (modrelu, ModReLU), "cprelu": (cprelu, CPReLU)}


class ActivationMixture(Layer):
    """A convex mixture of activations whose weights are learned. They start equal.

    Attributes:
        activations: Names from `ACTIVATIONS`, functions or modules. The names "modrelu" and "cprelu"
            stand for `ModReLU()` and `CPReLU()`, which learn their parameters.

    Example:
        >>> z = jnp.ones(4, jnp.complex64)
        >>> params = ActivationMixture(("crelu", "georgiou")).init(jax.random.key(0), z)
        >>> mixture_weights(params)["params"].tolist()
        [0.5, 0.5]
    """

    activations: Sequence[str | Activation] = ("crelu", "georgiou", "group_sort")

    @nn.compact
    def __call__(self, z: Complex[Array, "*shape"]) -> Complex[Array, "*shape"]:
        """Returns the weighted sum of the activations of z."""
        if isinstance(self.activations, str) or not self.activations:
            raise InputError(f"activations is {self.activations!r}; give a list, such as ['crelu'].")
        logits = self._real_param(_LOGITS, nn.initializers.zeros, (len(self.activations),))
        return mix_activations(self._cast(z), [self._resolve(entry) for entry in self.activations], logits)

    @nn.nowrap
    def _resolve(self, entry: str | Activation) -> Activation:
        if not callable(entry):
            if entry not in _BY_NAME:
                raise plugins.unknown("activation", entry, ACTIVATIONS)
            if entry in _LEARNED and _BY_NAME[entry] is _LEARNED[entry][0]:
                return _LEARNED[entry][1](dtype=self.dtype, param_dtype=self.param_dtype)
            entry = _BY_NAME[entry]
            if isinstance(entry, nn.Module):
                return entry.copy()
        return entry() if _makes_module(entry) else entry  # type: ignore[call-arg, return-value, operator]


def mixture_weights(params: Mapping[str, Any]) -> dict[str, Float[Array, " activations"]]:
    """Reads the learned weights of every `ActivationMixture` in a network.

    Args:
        params: The network's parameter tree.

    Returns:
        The weights of each mixture, under the path of its layer, such as "a/b".
    """
    return {
        jax.tree_util.keystr(path[:-1], simple=True, separator="/"): jax.nn.softmax(leaf)
        for path, leaf in jax.tree.leaves_with_path(params)
        if path[-1] == jax.tree_util.DictKey(_LOGITS)
    }


# The two rules below give what autodiff would, from fewer stored arrays. On a CPU the time of a
# training step goes to memory traffic, not to this arithmetic.
@jax.custom_jvp
def _damping(re: Array, im: Array) -> Array:
    return 1 / (1 + magnitude(lax.complex(re, im)))


@_damping.defjvp
def _damping_jvp(primals: Pair, tangents: Pair) -> Pair:
    (re, im), (d_re, d_im) = primals, tangents
    damping = _damping(re, im)
    return damping, -(re * d_re + im * d_im) / magnitude(lax.complex(re, im)) * (damping * damping)


@jax.custom_jvp
def _sorted(re: Array, im: Array) -> Pair:
    return jnp.minimum(re, im), jnp.maximum(re, im)


@_sorted.defjvp
def _sorted_jvp(primals: Pair, tangents: Pair) -> tuple[Pair, Pair]:
    (re, im), (d_re, d_im) = primals, tangents
    in_order = re <= im
    return _sorted(re, im), (jnp.where(in_order, d_re, d_im), jnp.where(in_order, d_im, d_re))


def _makes_module(entry: object) -> bool:
    """Whether it is a class of Flax modules, or a partial application of one."""
    entry = entry.func if isinstance(entry, functools.partial) else entry
    return isinstance(entry, type) and issubclass(entry, nn.Module)
