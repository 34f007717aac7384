"""Intervals and tests over records and seeds. The same scores always give the same figures."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from fecg_jax.errors import InputError

_RESAMPLES = 10_000
_PERCENTILES = (2.5, 97.5)


@dataclasses.dataclass(frozen=True)
class Interval:
    """A mean of `n` values, and its 95% interval. One value has no interval, and none has no mean: NaN.

    Attributes:
        mean: The mean.
        low: The interval's lower end.
        high: Its upper end.
        n: The number of values.
    """

    mean: float
    low: float
    high: float
    n: int


@dataclasses.dataclass(frozen=True)
class Comparison:
    """The mean difference, first minus second, and the two-sided p-value of there being none.

    Attributes:
        difference: The mean difference, with its interval.
        p_value: NaN if there is too little to test.
    """

    difference: Interval
    p_value: float


def mean_interval(values: ArrayLike, weights: ArrayLike = 1.0) -> Interval:
    """The weighted mean with a percentile bootstrap interval. NaNs are left out.

    Args:
        values: One for each record.
        weights: One for each value, or one for all.

    Returns:
        The mean and its 95% interval.

    Example:
        >>> mean_interval([90, 100, np.nan]).mean
        95.0
    """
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

    Args:
        first: One method's score on each record.
        second: The other's, in the same order.

    Returns:
        The mean of first minus second, with its interval and p-value.

    Example:
        >>> paired_test([99, 98, 97, 99, 96], [95, 97, 90, 98, 91]).p_value
        0.0625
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


def over_seeds_and_cases(values: ArrayLike) -> Comparison:
    """Estimates a mean with both the seeds and the cases taken as random samples, and tests it against zero.

    Every case is scored by the same few trained networks, so the cases are not independent: a lucky seed
    raises all of them. This is the crossed random-effects model of multi-reader, multi-case studies, with
    seeds for readers. From the mean squares of a two-way analysis of variance on s seeds and c cases,

        variance of the mean = (MS_seeds + max(MS_cases − MS_residual, 0)) / (s·c),

    and the interval is Student's, with Satterthwaite's degrees of freedom. A bootstrap over seeds would be
    far too narrow, since a handful of seeds cannot stand for their own distribution.

    Args:
        values: Scores, or paired differences of scores, of the shape (seeds, cases). NaN marks a missing one.

    Returns:
        The mean over the cases of each case's mean, with its 95% interval, and the two-sided p-value.
        Without two seeds and two cases that all seeds have, the interval's ends and the p-value are NaN.
    """
    from scipy import stats

    table = np.asarray(values, float)
    if table.ndim != 2:
        raise InputError(f"The values must be a table of seeds by cases, not of the shape {table.shape}.")
    known = ~np.isnan(table)
    table = table[known.any(axis=1)][:, known.any(axis=0)]
    if not table.size:
        return Comparison(mean_interval([]), np.nan)
    case_means, complete = np.nanmean(table, axis=0), table[:, ~np.isnan(table).any(axis=0)]
    mean, seeds, cases = float(case_means.mean()), len(table), case_means.size
    if min(complete.shape) < 2:
        return Comparison(Interval(mean, np.nan, np.nan, cases), np.nan)

    residuals = complete - complete.mean(axis=0)
    residuals -= residuals.mean(axis=1, keepdims=True)
    from_residuals = np.sum(residuals**2) / ((seeds - 1) * (complete.shape[1] - 1)) / (seeds * cases)
    from_seeds = complete.mean(axis=1).var(ddof=1) / seeds
    if from_seeds < 1e-12 * from_residuals:  # Discrete scores can tie exactly, which shows no certainty.
        from_seeds = from_residuals
    from_cases = max(case_means.var(ddof=1) / cases - from_residuals, 0)
    variance = from_seeds + from_cases
    if variance == 0:
        return Comparison(Interval(mean, mean, mean, cases), float(mean == 0))
    freedom = 1 / ((from_seeds / variance) ** 2 / (seeds - 1) + (from_cases / variance) ** 2 / (cases - 1))
    low, high = stats.t.ppf(np.divide(_PERCENTILES, 100), freedom, mean, np.sqrt(variance))
    p_value = 2 * stats.t.sf(abs(mean) / np.sqrt(variance), freedom)
    return Comparison(Interval(mean, float(low), float(high), cases), float(p_value))
