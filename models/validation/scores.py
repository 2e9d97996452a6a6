"""How near predictions come to counts."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from ...errors import InputError

Array = np.ndarray


def accuracy(estimates: ArrayLike, counts: ArrayLike) -> dict[str, float]:
    """MAE, RMSE, bias (estimate less count) and Pearson's correlation, which is NaN if either is constant."""
    estimates, counts = np.asarray(estimates, dtype=float), np.asarray(counts, dtype=float)
    if estimates.ndim != 1 or estimates.shape != counts.shape or not len(counts):
        raise InputError(
            f"The estimates have shape {estimates.shape} and the counts {counts.shape}. Give one of each for "
            "every unit."
        )
    return _accuracy(estimates, counts, np.ones(len(counts)))


def _accuracy(estimates: Array, counts: Array, weights: Array) -> dict[str, float]:
    error, correlation = estimates - counts, np.nan
    if np.ptp(estimates) > 0 and np.ptp(counts) > 0:
        # Sums in place of corrcoef, whose last digit may vary with the BLAS.
        first, second = (np.sqrt(weights) * (part - _mean(part, weights)) for part in (estimates, counts))
        correlation = (first * second).sum() / np.sqrt(np.square(first).sum() * np.square(second).sum())
    return {
        "mae": _mean(np.abs(error), weights),
        "rmse": float(np.sqrt(_mean(np.square(error), weights))),
        "bias": _mean(error, weights),
        "correlation": float(correlation),
    }


def _mean(values: ArrayLike, weights: Array) -> float:
    return float(np.average(np.asarray(values, dtype=float), weights=weights))


def weights_of(predictions: pd.DataFrame) -> pd.Series:
    """Only the units of a weighted survey have a column of weights."""
    return predictions["weight"] if "weight" in predictions else pd.Series(1.0, predictions.index)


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


def covered(predictions: pd.DataFrame) -> pd.Series:
    return predictions["people"].between(predictions["lower"], predictions["upper"])


def absolute_error(predictions: pd.DataFrame) -> pd.Series:
    return (predictions["median"] - predictions["people"]).abs()


def score_predictions(predictions: pd.DataFrame) -> dict[str, float]:
    """Of units or of totals. MAE is of the median, which minimises it; the other errors are of the mean."""
    weights = weights_of(predictions).to_numpy()
    means, counts = (predictions[name].to_numpy(dtype=float) for name in ("mean", "people"))
    people = (weights * counts).sum()
    return _accuracy(means, counts, weights) | {
        "mae": _mean(absolute_error(predictions), weights),
        "crps": _mean(predictions["crps"], weights),
        "coverage": _mean(covered(predictions), weights),
        "width": _mean(predictions["upper"] - predictions["lower"], weights),
        "total_error": (weights * means).sum() / people - 1 if people else np.nan,
    }


def mean_with_error(
    values: ArrayLike, clusters: ArrayLike, weights: ArrayLike | None = None
) -> tuple[float, float, float]:
    """A weighted mean, its linearised standard error when whole clusters vary, and half its 95% interval."""
    values = np.asarray(values, dtype=float)
    weights = np.ones(len(values)) if weights is None else np.asarray(weights, dtype=float)
    codes, distinct = pd.factorize(np.asarray(clusters))
    count = len(distinct)
    mean = _mean(values, weights) if count else np.nan
    if count < 2:
        return mean, np.nan, np.inf
    sums = np.bincount(codes, weights * (values - mean))
    error = np.sqrt(np.square(sums).sum() * count / (count - 1)) / weights.sum()
    return mean, float(error), float(error * stdtrit(count - 1, 0.975))
