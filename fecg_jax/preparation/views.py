"""Views: what a one-lead network is shown of a lead, or of a mix of leads."""

import numpy as np
from jaxtyping import Float

from fecg_jax import dsp
from fecg_jax.preparation.cancellation import cancel_beats
from fecg_jax.preparation.cleaning import FS, Leads

Views = Float[np.ndarray, "views samples 3"]

LEAD, RESIDUAL, MARKS = range(3)  # These are the channels of a view.
PULSE_WIDTH_S = 0.012  # This is the deviation of the Gaussian pulse that stands for a beat.


def make_views(leads: Leads, maternal_beats_s: Float[np.ndarray, " beats"]) -> Views:
    """Makes the network's input.

    Args:
        leads: Cleaned leads, or mixes of them.
        maternal_beats_s: The maternal R peaks. Until they are known, pass none, and nothing is cancelled.

    Returns:
        Three channels for each lead: itself, its residual after maternal cancellation, and maternal pulses.
    """
    marks = np.broadcast_to(beat_pulses(maternal_beats_s, leads.shape[1]), leads.shape)
    return np.stack([leads, cancel_beats(leads, maternal_beats_s), marks], axis=-1, dtype=np.float32)


def beat_pulses(beats_s: Float[np.ndarray, " beats"], samples: int) -> Float[np.ndarray, " samples"]:
    """Marks beats in a signal.

    Args:
        beats_s: The times of the R peaks.
        samples: The length of the signal at `FS`.

    Returns:
        A Gaussian pulse of height 1 at each beat.
    """
    reach = round(4 * PULSE_WIDTH_S * FS)
    starts = np.rint(beats_s * FS).astype(int) - reach
    offsets_s = (starts[:, None] + np.arange(2 * reach + 1)) / FS - beats_s[:, None]
    return np.minimum(dsp.sum_segments(np.exp(-0.5 * (offsets_s / PULSE_WIDTH_S) ** 2), starts, samples), 1)
