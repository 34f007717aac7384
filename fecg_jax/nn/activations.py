"""Complex activations, and a learnable convex mixture of them."""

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
from fecg_jax.nn.numerics import magnitude, parts, scale

Activation = Callable[[Array], Array]
Pair = tuple[Array, Array]

_LOGITS = "logits"


def crelu(z: Complex[Array, "*shape"]) -> Complex[Array, "*shape"]:
    """ReLU(Re z) + i·ReLU(Im z)."""
    re, im = parts(z)
    return lax.complex(jax.nn.relu(re), jax.nn.relu(im))


def georgiou(z: Complex[Array, "*shape"]) -> Complex[Array, "*shape"]:
    """z / (1 + |z|), after Georgiou and Koutsougeras: keeps the phase and bounds the magnitude."""
    return scale(z, _damping(*parts(z)))


def group_sort(z: Complex[Array, "*shape"]) -> Complex[Array, "*shape"]:
    """min(Re z, Im z) + i·max(Re z, Im z): keeps the magnitude."""
    return lax.complex(*_sorted(*parts(z)))


def modrelu(z: Complex[Array, "*shape"], bias: Float[Array, "*#shape"] | float = -0.5) -> Array:
    """ReLU(|z| + bias)·z/|z|: keeps the phase. `ModReLU` learns the bias.

    The default is negative because a bias of zero gives the identity.
    """
    radius = magnitude(z)
    return scale(z, jax.nn.relu(radius + bias) / radius)


def zrelu(z: Complex[Array, "*shape"]) -> Complex[Array, "*shape"]:
    """z where its phase lies in 0..π/2, and zero elsewhere."""
    re, im = parts(z)
    return scale(z, ((re >= 0) & (im >= 0)).astype(re.dtype))


def cardioid(z: Complex[Array, "*shape"]) -> Complex[Array, "*shape"]:
    """(1 + cos(arg z))·z/2: keeps the phase, and is ReLU on the real axis."""
    re, _ = parts(z)
    return scale(z, (1 + re / magnitude(z)) / 2)


_BY_NAME: dict[str, Activation] = {
    "crelu": crelu,
    "georgiou": georgiou,
    "group_sort": group_sort,
    "modrelu": modrelu,
    "zrelu": zrelu,
    "cardioid": cardioid,
}
ACTIVATIONS: Mapping[str, Activation] = MappingProxyType(_BY_NAME)


def register_activation(name: str, function: Activation) -> None:
    """Gives a function from complex arrays to complex arrays a name that configs and model files can hold."""
    plugins.register(_BY_NAME, "activation", name, function)


def mix_activations(
    z: Complex[Array, "*shape"], activations: Sequence[Activation], logits: Float[Array, " activations"]
) -> Complex[Array, "*shape"]:
    """The sum of the activations of z, weighted by softmax(logits)."""
    weights = jax.nn.softmax(logits)
    terms = [parts(scale(f(z), weight)) for f, weight in zip(activations, weights, strict=True)]
    re, im = (sum(part[1:], part[0]) for part in zip(*terms, strict=True))
    return lax.complex(re, im)


class ModReLU(nn.Module):
    """`modrelu` with a learned real bias for each channel. It starts as the identity."""

    bias_init: nn.initializers.Initializer = nn.initializers.zeros

    @nn.compact
    def __call__(self, z: Complex[Array, "*batch channels"]) -> Complex[Array, "*batch channels"]:
        bias = self.param("bias", self.bias_init, z.shape[-1:], jnp.float32)
        return modrelu(z, jnp.broadcast_to(bias, z.shape))


class ActivationMixture(nn.Module):
    """A convex mixture of activations whose weights are learned. They start equal.

    Attributes:
        activations: Names from `ACTIVATIONS`, functions or modules. The name "modrelu" stands for
            `ModReLU()`, which learns its bias.
    """

    activations: Sequence[str | Activation] = ("crelu", "georgiou", "group_sort")

    @nn.compact
    def __call__(self, z: Complex[Array, "*shape"]) -> Complex[Array, "*shape"]:
        if isinstance(self.activations, str) or not self.activations:
            raise InputError(f"activations is {self.activations!r}; give a list, such as ['crelu'].")
        logits = self.param(_LOGITS, nn.initializers.zeros, (len(self.activations),), jnp.float32)
        return mix_activations(z, [_resolve(entry) for entry in self.activations], logits)


def mixture_weights(params: Mapping[str, Any]) -> dict[str, Float[Array, " activations"]]:
    """The weights of each `ActivationMixture` in a parameter tree, by the layer's path ("a/b")."""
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


def _resolve(activation: str | Activation) -> Activation:
    if callable(activation):
        return activation
    if activation not in ACTIVATIONS:
        raise plugins.unknown("activation", activation, ACTIVATIONS)
    return ModReLU() if activation == "modrelu" else ACTIVATIONS[activation]
