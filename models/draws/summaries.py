"""The mean, standard deviation and quantiles of posterior draws."""

import numpy as np
import pandas as pd

from ...spde.compiled import kernel

QUANTILES = {"lower": 0.025, "median": 0.5, "upper": 0.975}  # at the usual level
SUMMARY_COLUMNS = ["mean", "sd", *QUANTILES]


@kernel(fast=True)
def _summarise_sorted(ordered: np.ndarray, shares: np.ndarray, out: np.ndarray) -> None:
    count = ordered.shape[1]
    for item in range(ordered.shape[0]):
        row = ordered[item]
        centre = np.float64(row[count // 2])
        first = second = 0.0
        for draw in range(count):
            gap = row[draw] - centre
            first += gap
            second += gap * gap
        out[item, 0] = centre + first / count
        out[item, 1] = np.sqrt(max(second - first * first / count, 0.0) / max(count - 1, 1))
        for column in range(shares.size):
            # Hazen's rule: an interval from few draws is not biased towards the centre.
            place = min(max(shares[column] * count - 0.5, 0.0), count - 1.0)
            below = int(place)
            low, high = np.float64(row[below]), np.float64(row[min(below + 1, count - 1)])
            out[item, 2 + column] = low + (place - below) * (high - low)


def summary_array(draws: np.ndarray, level: float = 0.95) -> np.ndarray:
    """`SUMMARY_COLUMNS` for each row of an (items, draws) array."""
    out = np.empty((len(draws), len(SUMMARY_COLUMNS)))
    ordered = np.array(draws, dtype=np.float64, order="C")
    ordered.sort(axis=1)
    _summarise_sorted(ordered, (0.5 + level * np.array([-0.5, 0, 0.5])).round(12), out)
    return out


def summarise_draws(draws: np.ndarray, level: float = 0.95) -> pd.DataFrame:
    """The mean, sd, median and central interval of each row of an (items, draws) array."""
    return pd.DataFrame(summary_array(draws, level), columns=SUMMARY_COLUMNS)


def ratio(top: np.ndarray, bottom: np.ndarray, otherwise: float = 0.0) -> np.ndarray:
    """`top / bottom`, and `otherwise` where `bottom` is zero."""
    out = np.full(np.broadcast(top, bottom).shape, otherwise, dtype=float)
    return np.divide(top, bottom, out=out, where=bottom > 0)
