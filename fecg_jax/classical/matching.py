"""A heart's average beat in all leads, as a measure of its beats and as a filter that finds more."""

import numpy as np
import scipy.ndimage
from jaxtyping import Float

from fecg_jax import dsp
from fecg_jax.classical.detector import FETAL, Scale, Times, Trace
from fecg_jax.preparation.cleaning import FS, Leads

NEIGHBOURS = 25  # beats over which a beat's quality is taken


def average_qrs(leads: Leads, beats_s: Times, scale: Scale) -> Float[np.ndarray, "leads offsets"]:
    """The median QRS of each lead; zero if there are no beats."""
    reach = round(scale.qrs_s * FS)
    if not len(beats_s):
        return np.zeros((len(leads), 2 * reach + 1))
    return np.median(
        dsp.cut_segments(leads, np.rint(beats_s * FS).astype(int) - reach, 2 * reach + 1), axis=1
    )


def match_qrs(leads: Leads, beats_s: Times, scale: Scale) -> Trace:
    """The correlation of the leads with their QRS at these beats."""
    shapes = average_qrs(leads, beats_s, scale)
    matches = [scipy.ndimage.correlate1d(*pair, mode="constant") for pair in zip(leads, shapes, strict=True)]
    return np.sum(matches, axis=0)


def contrast(match: Trace, beats_s: Times) -> Float[np.ndarray, " beats"]:
    """The height of the fetal beats around each one, over the RMS of the trace between them."""
    at, reach = np.rint(beats_s * FS).astype(int), round(FETAL.qrs_s * FS)
    between = dsp.sum_segments(np.ones((len(at), 2 * reach + 1)), at - reach, len(match)) == 0
    power = np.add.reduceat(match**2 * between, at) / np.maximum(np.add.reduceat(between, at), 1)
    height, power = (scipy.ndimage.median_filter(x, NEIGHBOURS, mode="mirror") for x in (match[at], power))
    return height / np.sqrt(power + 1e-12)


def damp_bursts(leads: Leads, window_s: float) -> Leads:
    """Turns the leads down, all alike, wherever their power over a window is above the usual."""
    if not leads.any():
        return leads
    power = dsp.moving_average((leads**2).sum(axis=0), window_s * FS)
    usual = np.median(power[power > 1e-6 * power.mean()])
    return leads * np.sqrt(usual / np.maximum(power, usual))
