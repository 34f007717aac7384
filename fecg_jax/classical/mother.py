"""Finding the mother's beats, also where the fetal QRS is as tall as hers."""

import numpy as np

from fecg_jax import dsp
from fecg_jax.classical.detector import ADULT, Times, pan_tompkins, pick_beats
from fecg_jax.classical.matching import average_qrs, damp_bursts, match_qrs
from fecg_jax.preparation.cleaning import FS, Leads
from fecg_jax.preparation.spatial import whitening

_MAX_LEADS = 4  # she is plain in nearly any lead
_BURST_S = 2.0  # holds a beat at any rate


def maternal_beats(leads: Leads) -> Times:
    """The mother's beats in leads at 250 Hz, in seconds.

    The detector runs on some leads and principal components. Hers is the series whose average beat
    holds the most energy in the band of an adult's QRS. A matched filter then finds its beats anew.

    Args:
        leads: Cleaned leads at 250 Hz, of the shape (leads, samples).

    Returns:
        The times of her beats in seconds.
    """
    if not leads.any():
        return np.zeros(0)
    band = damp_bursts(dsp.bandpass(leads, FS, *ADULT.band_hz), _BURST_S)
    traces = band[:: -(-len(band) // _MAX_LEADS)]
    if len(band) > 1:
        traces = np.concatenate([traces, whitening(band)[:2] @ band])
    beats_s = max(
        (pan_tompkins(trace, FS, ADULT) for trace in traces),
        key=lambda beats_s: len(beats_s) * np.sum(average_qrs(band, beats_s, ADULT) ** 2),
    )
    return pick_beats(match_qrs(band, beats_s, ADULT), FS, ADULT)
