"""How near estimates come to counts. Every table of scores is made from these, with weights or without."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError

Array = np.ndarray


def mean(values: ArrayLike, weights: ArrayLike | None = None) -> float:
    weights = None if weights is None else np.asarray(weights, dtype=float)
    return float(np.average(np.asarray(values, dtype=float), weights=weights))


def _errors(estimates: ArrayLike, counts: ArrayLike) -> Array:
    return np.asarray(estimates, dtype=float) - np.asarray(counts, dtype=float)


def mae(estimates: ArrayLike, counts: ArrayLike, weights: ArrayLike | None = None) -> float:
    return mean(np.abs(_errors(estimates, counts)), weights)


def rmse(estimates: ArrayLike, counts: ArrayLike, weights: ArrayLike | None = None) -> float:
    return float(np.sqrt(mean(np.square(_errors(estimates, counts)), weights)))


def bias(estimates: ArrayLike, counts: ArrayLike, weights: ArrayLike | None = None) -> float:
    """The mean of estimate less count."""
    return mean(_errors(estimates, counts), weights)


def correlation(estimates: ArrayLike, counts: ArrayLike, weights: ArrayLike | None = None) -> float:
    """Pearson's correlation, which is NaN if either is constant."""
    parts = [np.asarray(part, dtype=float) for part in (estimates, counts)]
    if not all(np.ptp(part) > 0 for part in parts):
        return np.nan
    # Sums in place of corrcoef, whose last digit may vary with the BLAS.
    roots = 1.0 if weights is None else np.sqrt(np.asarray(weights, dtype=float))
    first, second = (roots * (part - mean(part, weights)) for part in parts)
    return float((first * second).sum() / np.sqrt(np.square(first).sum() * np.square(second).sum()))


def relative_error(estimates: ArrayLike, counts: ArrayLike, weights: ArrayLike | None = None) -> float:
    """The error of the estimated total, as a share of the counted total. It is NaN if that is zero."""
    weights = np.asarray(1.0 if weights is None else weights, dtype=float)
    estimated, counted = ((weights * np.asarray(part, dtype=float)).sum() for part in (estimates, counts))
    return float(estimated / counted - 1) if counted else np.nan


def accuracy(estimates: ArrayLike, counts: ArrayLike, weights: ArrayLike | None = None) -> dict[str, float]:
    """MAE, RMSE, bias (estimate less count) and Pearson's correlation, which is NaN if either is constant."""
    estimates, counts = np.asarray(estimates, dtype=float), np.asarray(counts, dtype=float)
    if estimates.ndim != 1 or estimates.shape != counts.shape or not len(counts):
        raise InputError(
            f"The estimates have shape {estimates.shape} and the counts {counts.shape}. Give one of each for "
            "every unit."
        )
    if weights is not None:
        weights = np.asarray(weights, dtype=float)
        if weights.shape != counts.shape or not (weights >= 0).all() or not 0 < weights.sum() < np.inf:
            raise InputError("Give one weight for every unit: finite, not negative, and not all zero.")
    return {score.__name__: score(estimates, counts, weights) for score in (mae, rmse, bias, correlation)}


def coverage(
    lower: ArrayLike, upper: ArrayLike, counts: ArrayLike, weights: ArrayLike | None = None
) -> float:
    """The share of counts that lie in their intervals, ends included. It is NaN if a bound is missing."""
    lower, upper, counts = (np.asarray(part, dtype=float) for part in (lower, upper, counts))
    if np.isnan(lower).any() or np.isnan(upper).any():
        return np.nan
    return mean((lower <= counts) & (counts <= upper), weights)


def width(lower: ArrayLike, upper: ArrayLike, weights: ArrayLike | None = None) -> float:
    """The mean width of the intervals."""
    return mean(np.subtract(upper, lower), weights)


def crps(draws: ArrayLike, counts: ArrayLike) -> Array:
    """The continuous ranked probability score of each row of (items, draws), unbiased however few."""
    draws, counts = np.asarray(draws, dtype=float), np.asarray(counts, dtype=float)
    if draws.ndim != 2 or draws.shape[1] < 2 or counts.shape != draws.shape[:1]:
        raise InputError(
            f"The draws have shape {draws.shape} and the counts {counts.shape}. Give each count a row of at "
            "least two draws."
        )
    gaps, size = np.sort(draws, axis=1) - counts[:, None], draws.shape[1]
    # A sum of pinball losses: no term is negative, so one huge draw cannot cancel the rest away.
    levels = np.arange(size) / (size - 1)
    return 2 * (gaps * ((gaps > 0) - levels)).mean(axis=1)


def pit(draws: Array, counts: Array, uniforms: Array) -> Array:
    """Each count's place among its draws. `uniforms` break ties, so a sound forecast gives uniform values."""
    below, tied = (draws < counts[:, None]).sum(axis=1), (draws == counts[:, None]).sum(axis=1)
    return (below + uniforms * (tied + 1)) / (draws.shape[1] + 1)
