"""Multi-head attention over complex features."""

import dataclasses
import functools
from typing import Any

import flax.linen as nn
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Complex, Inexact

from fecg_jax.errors import InputError
from fecg_jax.nn.base import Layer
from fecg_jax.nn.initializers import glorot
from fecg_jax.nn.linear import Dense
from fecg_jax.nn.numerics import stack_parts, unstack_parts
from fecg_jax.nn.products import Form


def dot_product_attention(
    query: Inexact[Array, "*batch queries heads depth"],
    key: Inexact[Array, "*batch keys heads depth"],
    value: Inexact[Array, "*batch keys heads features"],
    bias: Array | None = None,
    mask: Array | None = None,
    **options: Any,
) -> Complex[Array, "*batch queries heads features"]:
    """Averages the values with the real weights softmax(Re(q · conj(k)) / sqrt(2·depth)).

    Re(q · conj(k)) is the dot product of q and k seen as real vectors of twice the depth. It is largest where
    their phases agree, and does not change if both are turned by the same angle.

    Args:
        query: What each position looks for.
        key: What each position offers to match.
        value: What each position contributes to the average.
        bias: A real term added to the scores. It broadcasts to (*batch, heads, queries, keys).
        mask: False where a query may not attend to a key. It broadcasts as `bias` does.
        **options: Those of `flax.linen.dot_product_attention`, such as `dropout_rate` and `precision`.

    Returns:
        The weighted average of the values for each query and head.
    """
    query, key, value = map(stack_parts, (query, key, value))
    return unstack_parts(nn.dot_product_attention(query, key, value, bias, mask, **options))


class MultiHeadDotProductAttention(Layer):
    """`dot_product_attention` between complex projections named "query", "key", "value" and "out".

    With native projections and `use_bias=False` it is phase-equivariant.

    Attributes:
        num_heads: The number of heads, which must divide `qkv_features`.
        qkv_features: The channels of all the heads together; by default those of the queries.
        out_features: The channels of the output; by default those of the queries.
        dropout_rate: The share of the attention weights that are dropped.
        broadcast_dropout: Whether all examples and heads share one dropout mask.
        deterministic: Whether to skip the dropout. Give it here or in the call.
        use_bias, form, kernel_init, bias_init, precision: As in `Dense`.

    Example:
        >>> import jax
        >>> z = jnp.ones((2, 10, 8), jnp.complex64)
        >>> MultiHeadDotProductAttention(2).init_with_output(jax.random.key(0), z)[0].shape
        (2, 10, 8)
    """

    num_heads: int
    qkv_features: int | None = None
    out_features: int | None = None
    dropout_rate: float = 0.0
    broadcast_dropout: bool = True
    deterministic: bool | None = None
    use_bias: bool = True
    form: Form = "native"
    kernel_init: nn.initializers.Initializer = dataclasses.field(default_factory=glorot)
    bias_init: nn.initializers.Initializer = nn.initializers.zeros
    precision: lax.PrecisionLike = None

    @nn.compact
    def __call__(
        self,
        inputs_q: Inexact[Array, "*batch queries channels"],
        inputs_k: Inexact[Array, "*batch keys key_channels"] | None = None,
        inputs_v: Inexact[Array, "*batch keys value_channels"] | None = None,
        *,
        mask: Array | None = None,
        deterministic: bool | None = None,
        dropout_rng: Array | None = None,
        sow_weights: bool = False,
    ) -> Complex[Array, "*batch queries out_features"]:
        """Attends from each query to the keys.

        Args:
            inputs_q: The features from which the queries are projected.
            inputs_k: Likewise for the keys; by default `inputs_q`, which gives self-attention.
            inputs_v: Likewise for the values; by default `inputs_k`.
            mask: False where a query may not attend to a key, as from `flax.linen.make_causal_mask`.
            deterministic: Whether to skip the dropout.
            dropout_rng: The key for the dropout; by default one from the stream "dropout".
            sow_weights: Whether to keep the attention weights in the collection "intermediates".

        Returns:
            The attended features for each query.
        """
        if inputs_k is None and inputs_v is not None:
            raise InputError("inputs_v was given without inputs_k; give the keys too.")
        inputs_k = inputs_q if inputs_k is None else inputs_k
        inputs_v = inputs_k if inputs_v is None else inputs_v
        features = self.qkv_features or inputs_q.shape[-1]
        if self.num_heads < 1 or features % self.num_heads:
            raise InputError(f"num_heads is {self.num_heads}; give a divisor of the {features} features.")
        dropping = self.dropout_rate > 0 and not nn.merge_param(
            "deterministic", self.deterministic, deterministic
        )
        dense = functools.partial(
            Dense,
            use_bias=self.use_bias,
            form=self.form,
            kernel_init=self.kernel_init,
            bias_init=self.bias_init,
            precision=self.precision,
            dtype=self.dtype,
            param_dtype=self.param_dtype,
        )

        def project(z: Array, name: str) -> Array:
            return jnp.reshape(dense(features, name=name)(z), (*z.shape[:-1], self.num_heads, -1))

        heads = dot_product_attention(
            project(inputs_q, "query"),
            project(inputs_k, "key"),
            project(inputs_v, "value"),
            mask=mask,
            dropout_rng=self.make_rng("dropout") if dropping and dropout_rng is None else dropout_rng,
            dropout_rate=self.dropout_rate,
            broadcast_dropout=self.broadcast_dropout,
            deterministic=not dropping,
            precision=self.precision,
            module=self if sow_weights else None,
        )
        out = dense(self.out_features or inputs_q.shape[-1], name="out")
        return out(heads.reshape(*heads.shape[:-2], features))


class MultiHeadAttention(MultiHeadDotProductAttention):
    """A shorter name for `MultiHeadDotProductAttention`, as in Flax."""
