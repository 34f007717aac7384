"""Weights that mix leads so that a source stands out."""

import numpy as np
from jaxtyping import Float

from fecg_jax.preparation.cleaning import Leads

Weights = Float[np.ndarray, "mixes leads"]

_RANK_TOLERANCE = 1e-7  # Under this share of the largest variance lie dead and duplicated leads.
_ICA_TOLERANCE = 1e-3  # FastICA has converged when every component's cosine to its last is this near to 1.


def whitening(leads: Leads) -> Weights:
    """Mixes that are uncorrelated and have unit variance, the largest principal component first."""
    variances, axes = np.linalg.eigh(leads @ leads.T / leads.shape[1])
    kept = variances > _RANK_TOLERANCE * variances[-1]
    return (axes[:, kept] / np.sqrt(variances[kept])).T[::-1]


def beamforming(wanted: Float[np.ndarray, "leads offsets"], background: Leads) -> Weights:
    """Mixes in order of the power of `wanted` over that of `background`."""
    white = whitening(background)
    return np.linalg.svd(white @ wanted, full_matrices=False)[0].T @ white


def unmixing(white: Leads, contrast: str, max_iter: int) -> Weights:
    """The rotation of whitened leads by symmetric FastICA, with the contrast "cube" or "logcosh".

    It starts from the principal components, so the result is independent of lead order and polarity.
    scikit-learn's `FastICA` gives the same, but importing it takes longer than a whole extraction.
    """
    rotation = np.eye(len(white), dtype=white.dtype)
    for _ in range(max_iter):
        sources = rotation @ white
        scores = sources * sources**2 if contrast == "cube" else np.tanh(sources)
        slopes = 3 * sources**2 if contrast == "cube" else 1 - scores**2
        left, _, right = np.linalg.svd(
            scores @ white.T / white.shape[1] - slopes.mean(axis=1)[:, None] * rotation
        )
        rotation, before = left @ right, rotation
        if np.all(1 - np.abs(np.sum(rotation * before, axis=1)) < _ICA_TOLERANCE):
            break
    return rotation
