"""The mean, standard deviation and quantiles of posterior draws."""

from functools import cache

import numpy as np
import pandas as pd

from ...spde.compiled import kernel
from .order_statistics import adjacent_order_statistics

QUANTILES = {"lower": 0.025, "median": 0.5, "upper": 0.975}  # at the usual level
SUMMARY_COLUMNS = ["mean", "sd", *QUANTILES]


@kernel(fast=True)
def _summarise(draws: np.ndarray, pairs: np.ndarray, fractions: np.ndarray, out: np.ndarray) -> None:
    """Each quantile lies a fraction of the way between a pair of order statistics."""
    count = draws.shape[1]
    for item in range(draws.shape[0]):
        row, median = draws[item], pairs[item, 1, 0]
        first = second = 0.0
        for draw in range(count):
            gap = row[draw] - median
            first += gap
            second += gap * gap
        out[item, 0] = median + first / count
        out[item, 1] = np.sqrt(max(second - first * first / count, 0.0) / max(count - 1, 1))
        for column in range(fractions.size):
            low, high = pairs[item, column, 0], pairs[item, column, 1]
            out[item, 2 + column] = low + fractions[column] * (high - low)


@cache
def _places(level: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """By Hazen's rule, with which an interval from few draws is not biased towards the centre."""
    shares = (0.5 + level * np.array([-0.5, 0, 0.5])).round(12)
    fractions, ranks = np.modf(np.clip(shares * count - 0.5, 0, count - 1))
    return ranks.astype(np.int64), fractions


def summary_array(draws: np.ndarray, level: float = 0.95) -> np.ndarray:
    """`SUMMARY_COLUMNS` for each row of an (items, draws) array."""
    draws = np.require(draws, np.float64, ["C", "ALIGNED", "WRITEABLE", "ENSUREARRAY"])
    out = np.empty((len(draws), len(SUMMARY_COLUMNS)))
    ranks, fractions = _places(level, draws.shape[1])
    _summarise(draws, adjacent_order_statistics(draws, ranks), fractions, out)
    return out


def summarise_draws(draws: np.ndarray, level: float = 0.95) -> pd.DataFrame:
    """The mean, sd, median and central interval of each row of an (items, draws) array."""
    return pd.DataFrame(summary_array(draws, level), columns=SUMMARY_COLUMNS)


def ratio(top: np.ndarray, bottom: np.ndarray, otherwise: float = 0.0) -> np.ndarray:
    """`top / bottom`, and `otherwise` where `bottom` is zero."""
    out = np.full(np.broadcast(top, bottom).shape, otherwise, dtype=float)
    return np.divide(top, bottom, out=out, where=bottom > 0)
