"""Weights that mix leads so that a source stands out."""

import warnings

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


def unmixing(white: Leads, contrast: str, max_iter: int) -> Weights:
    """FastICA's rotation of whitened leads.

    It starts from the principal components, so the result is independent of lead order and polarity.
    """
    from sklearn.decomposition import FastICA  # Slow to import, and one lead does not need it.
    from sklearn.exceptions import ConvergenceWarning

    ica = FastICA(whiten=False, fun=contrast, w_init=np.eye(len(white)), max_iter=max_iter, tol=1e-3)
    # Components that are all noise have no best rotation, and any will do.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return ica.fit(white.T).components_
