"""Real losses between complex arrays. As in Optax, each gives one value for each element: take their mean.

All have finite gradients where the prediction, the target or their difference is zero.
"""

import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact

from fecg_jax.errors import InputError
from fecg_jax.nn.numerics import magnitude, parts, power, scale

Values = Inexact[Array, "*shape"]
Errors = Float[Array, "*shape"]


def squared_error(predictions: Values, targets: Values) -> Errors:
    """Computes the squared distance between complex values.

    Args:
        predictions: The estimates p.
        targets: The true values t, of the same shape.

    Returns:
        |p − t|² for each element.
    """
    _require_same_shape(predictions, targets)
    return power(predictions - targets)


def absolute_error(predictions: Values, targets: Values) -> Errors:
    """Computes the distance between complex values.

    Args:
        predictions: The estimates p.
        targets: The true values t, of the same shape.

    Returns:
        |p − t| for each element.
    """
    _require_same_shape(predictions, targets)
    return magnitude(predictions - targets)


def huber_loss(predictions: Values, targets: Values, *, delta: float = 1.0) -> Errors:
    """Computes a loss that is quadratic for small distances and linear for large ones.

    Args:
        predictions: The estimates p.
        targets: The true values t, of the same shape.
        delta: The distance at which it turns linear.

    Returns:
        |p − t|² / 2 up to a distance of `delta`, and delta·(|p − t| − delta / 2) beyond it.
    """
    distance = absolute_error(predictions, targets)
    return jnp.where(distance <= delta, power(predictions - targets) / 2, delta * (distance - delta / 2))


def magnitude_error(predictions: Values, targets: Values) -> Errors:
    """Computes the squared error of the magnitudes, ignoring the phases.

    Args:
        predictions: The estimates p.
        targets: The true values t, of the same shape.

    Returns:
        (|p| − |t|)² for each element.
    """
    _require_same_shape(predictions, targets)
    return jnp.square(magnitude(predictions) - magnitude(targets))


def phase_error(predictions: Values, targets: Values, *, epsilon: float = 1e-8) -> Errors:
    """Returns 1 − cos(arg p − arg t), from 0 to 2. It ignores the magnitudes, and has no jump at ±π.

    Args:
        predictions: The estimates p.
        targets: The true values t.
        epsilon: Added to |p|·|t|, which divides. Where either value is zero and has no phase, the loss is 1.

    Returns:
        The loss for each element.
    """
    _require_same_shape(predictions, targets)
    (a, b), (c, d) = parts(predictions), parts(targets)
    return 1 - (a * c + b * d) / (magnitude(predictions) * magnitude(targets) + epsilon)


def compressed_error(
    predictions: Values, targets: Values, *, exponent: float = 0.3, epsilon: float = 1e-8
) -> Errors:
    """Returns the squared error after each magnitude is raised to a power, with its phase kept.

    Between spectra, this keeps the few strong bins from deciding the whole loss.

    Args:
        predictions: The estimates.
        targets: The true values.
        exponent: The power. With 1 the loss is `squared_error`.
        epsilon: Added to each squared magnitude, which bounds the gradient near zero.

    Returns:
        The loss for each element.
    """
    return squared_error(
        *(scale(z, (power(z) + epsilon) ** ((exponent - 1) / 2)) for z in (predictions, targets))
    )


def _require_same_shape(predictions: Values, targets: Values) -> None:
    """Broadcasting (n, 1) against (n,) would compare every prediction with every target."""
    if jnp.shape(predictions) != jnp.shape(targets):
        raise InputError(
            f"The predictions have the shape {jnp.shape(predictions)} and the targets {jnp.shape(targets)}; "
            "give both the same."
        )
