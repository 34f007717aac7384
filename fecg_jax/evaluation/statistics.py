"""Intervals and tests over records. They are seeded, so the same scores give the same figures."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from fecg_jax.errors import InputError

_RESAMPLES = 10_000
_PERCENTILES = (2.5, 97.5)


@dataclasses.dataclass(frozen=True)
class Interval:
    """A mean of `n` values, and its 95% interval. One value has no interval, and none has no mean: NaN."""

    mean: float
    low: float
    high: float
    n: int


@dataclasses.dataclass(frozen=True)
class Comparison:
    """The mean difference, first minus second, and the two-sided p-value of there being none."""

    difference: Interval
    p_value: float


def mean_interval(values: ArrayLike, weights: ArrayLike = 1.0) -> Interval:
    """The weighted mean with a percentile bootstrap interval. NaNs are left out."""
    x, w = np.broadcast_arrays(np.asarray(values, float), np.asarray(weights, float))
    kept = ~np.isnan(x) & (w > 0)
    x, w = x[kept], w[kept]
    if x.size < 2:
        return Interval(float(x[0]) if x.size else np.nan, np.nan, np.nan, x.size)
    draws = np.random.default_rng(0).integers(x.size, size=(_RESAMPLES, x.size))
    low, high = np.percentile(np.average(x[draws], axis=1, weights=w[draws]), _PERCENTILES)
    return Interval(float(np.average(x, weights=w)), float(low), float(high), x.size)


def paired_test(first: ArrayLike, second: ArrayLike) -> Comparison:
    """Compares two methods on the same records, by flipping the signs of their differences.

    The test is exact up to 13 records. Pairs with a NaN are left out.
    """
    from scipy import stats

    if np.shape(first) != np.shape(second):
        raise InputError(
            f"A paired test needs the same records on both sides, not {np.size(first)} and {np.size(second)}."
        )
    differences = np.asarray(first, float) - np.asarray(second, float)
    differences = differences[~np.isnan(differences)]
    if differences.size < 2:
        return Comparison(mean_interval(differences), 1.0)
    test = stats.permutation_test(
        (differences,), np.mean, permutation_type="samples", n_resamples=_RESAMPLES, rng=0
    )
    return Comparison(mean_interval(differences), float(test.pvalue))
