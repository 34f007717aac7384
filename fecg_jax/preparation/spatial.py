"""Weights that mix leads so that a source stands out."""

import numpy as np
from jaxtyping import Float

from fecg_jax.preparation.cleaning import Leads

Weights = Float[np.ndarray, "mixes leads"]

_RANK_TOLERANCE = 1e-7  # of the largest variance; below it lie dead and duplicated leads


def whitening(leads: Leads) -> Weights:
    """Mixes that are uncorrelated and have unit variance, the largest principal component first."""
    variances, axes = np.linalg.eigh(leads @ leads.T / leads.shape[1])
    kept = variances > _RANK_TOLERANCE * variances[-1]
    return (axes[:, kept] / np.sqrt(variances[kept])).T[::-1]


def beamforming(wanted: Float[np.ndarray, "leads offsets"], background: Leads) -> Weights:
    """Mixes in order of the power of `wanted` over that of `background`."""
    white = whitening(background)
    return np.linalg.svd(white @ wanted, full_matrices=False)[0].T @ white
