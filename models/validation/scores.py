"""The scores of a table of held-out predictions."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from .. import scores


def weights_of(predictions: pd.DataFrame) -> pd.Series:
    """Only the units of a weighted survey have a column of weights."""
    return predictions["weight"] if "weight" in predictions else pd.Series(1.0, predictions.index)


def covered(predictions: pd.DataFrame) -> pd.Series:
    return predictions["people"].between(predictions["lower"], predictions["upper"])


def absolute_error(predictions: pd.DataFrame) -> pd.Series:
    return (predictions["median"] - predictions["people"]).abs()


def score_predictions(predictions: pd.DataFrame) -> dict[str, float]:
    """Of units or of totals. MAE is of the median, which minimises it; the other errors are of the mean."""
    weights, counts = weights_of(predictions), predictions["people"]
    means, lower, upper = predictions["mean"], predictions["lower"], predictions["upper"]
    return {
        "mae": scores.mae(predictions["median"], counts, weights),
        "rmse": scores.rmse(means, counts, weights),
        "bias": scores.bias(means, counts, weights),
        "correlation": scores.correlation(means, counts, weights),
        "crps": scores.mean(predictions["crps"], weights),
        "coverage": scores.coverage(lower, upper, counts, weights),
        "width": scores.width(lower, upper, weights),
        "total_error": scores.relative_error(means, counts, weights),
    }


def mean_with_error(
    values: ArrayLike, clusters: ArrayLike, weights: ArrayLike | None = None
) -> tuple[float, float, float]:
    """A weighted mean, its linearised standard error when whole clusters vary, and half its 95% interval."""
    values = np.asarray(values, dtype=float)
    weights = np.ones(len(values)) if weights is None else np.asarray(weights, dtype=float)
    codes, distinct = pd.factorize(np.asarray(clusters))
    count = len(distinct)
    mean = scores.mean(values, weights) if count else np.nan
    if count < 2:
        return mean, np.nan, np.inf
    sums = np.bincount(codes, weights * (values - mean))
    error = np.sqrt(np.square(sums).sum() * count / (count - 1)) / weights.sum()
    return mean, float(error), float(error * stdtrit(count - 1, 0.975))
