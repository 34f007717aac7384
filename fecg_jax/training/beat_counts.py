"""Beat F1 on validation windows: of the network alone, counted on the devices beside the losses."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from fecg_jax.evaluation import TOLERANCE_S
from fecg_jax.models import Estimate, Prediction
from fecg_jax.preparation import FS

_COUNTS = ("count/right", "count/reported", "count/labelled")
_TOLERANCE = int(TOLERANCE_S * FS)
_MIN_INTERVAL = round(0.2 * FS)
# These are the heights that extraction uses for a bare network's pulses and for the RoI paper's mask.
_PULSE_HEIGHT, _MASK_HEIGHT = 0.3, 0.7
_WAVEFORM_SHARE = 0.5  # Without a beat output, a beat is a peak of this share of the window's tallest.


def count_beats(output: Prediction | Estimate, targets: Float[Array, "batch samples"]) -> dict[str, Array]:
    """Returns the mean numbers of right, reported and labelled beats in a window.

    Args:
        output: The network's output. Its beats are the peaks of its beat output, or else of its waveform.
        targets: A pulse of height 1 at each labelled beat.
    """
    if output.beats is None:
        size = jnp.abs(output.waveform - jnp.median(output.waveform, axis=1, keepdims=True))
        reported = _peaks(size, _WAVEFORM_SHARE * size.max(axis=1, keepdims=True), _MIN_INTERVAL)
    else:
        height = _MASK_HEIGHT if isinstance(output, Estimate) else _PULSE_HEIGHT
        reported = _peaks(output.beats, jax.scipy.special.logit(height), _MIN_INTERVAL)
    labelled = _peaks(targets, 0.5, _TOLERANCE)
    # Reported beats are over two tolerances apart, so no two of them match the same label.
    right = reported & (_running_max(labelled.astype(jnp.float32), _TOLERANCE) > 0)
    counts = (beats.sum(axis=1).mean() for beats in (right, reported, labelled))
    return dict(zip(_COUNTS, counts, strict=True))


def with_f1(means: Mapping[str, float]) -> dict[str, float]:
    """Replaces the counts by `beat_f1` in percent, which is left out if there was no beat at all."""
    row = dict(means)
    right, reported, labelled = (row.pop(name, 0.0) for name in _COUNTS)
    return row | {"beat_f1": 200 * right / (reported + labelled)} if reported + labelled else row


def _peaks(x: Float[Array, "batch samples"], height: Any, reach: int) -> Bool[Array, "batch samples"]:
    """The samples above `height` that are the largest within `reach`. Of equal ones, the first counts."""
    earlier = _running_max(jnp.pad(x[:, :-1], ((0, 0), (1, 0)), mode="edge"), reach - 1, ahead=0)
    return (x > height) & (x > earlier) & (x >= _running_max(x, reach))


def _running_max(x: Array, back: int, ahead: int | None = None) -> Array:
    ahead = back if ahead is None else ahead
    return jax.lax.reduce_window(
        x, -jnp.inf, jax.lax.max, (1, back + 1 + ahead), (1, 1), ((0, 0), (back, ahead))
    )
