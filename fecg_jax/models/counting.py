"""The size of a network, without running it."""

import jax
import jax.numpy as jnp

from fecg_jax.models.base import Network
from fecg_jax.models.published import LeadNetwork


def count_parameters(network: Network) -> int:
    """Counts the real numbers that a network learns.

    Args:
        network: Any network. It is not run.

    Returns:
        The count, in which a complex weight is two.

    Example:
        >>> from fecg_jax.models import build
        >>> count_parameters(build({"architecture": "roi_net", "variant": "3IL"}))
        982466
    """
    channels = network.input_leads if isinstance(network, LeadNetwork) else 3
    inputs = jax.ShapeDtypeStruct((1, network.window, channels), jnp.float32)
    params = jax.eval_shape(lambda x: network.init(jax.random.key(0), x), inputs)["params"]
    return sum(leaf.size * (1 + jnp.iscomplexobj(leaf)) for leaf in jax.tree.leaves(params))
