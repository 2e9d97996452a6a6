"""Draws that stand in for those of an estimate of which only the summary is left."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .summaries import QUANTILES, ratio

_LOWEST_LEVEL = 0.8  # A narrower interval says too little about the tails.


def rebuilt_from(level: float | None) -> str:
    return "means and standard deviations" if (level or 0) < _LOWEST_LEVEL else "medians and bounds"


def rebuild_draws(
    summary: pd.DataFrame, level: float | None, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Draws (rows, count) with each row's median and bounds, log-normal on either side of the median.

    Where the `level` of the bounds is low or unknown, they are log-normal with the row's mean and sd.
    """
    scores = ndtri((np.arange(count) + 0.5) / count)[rng.permutation(count)]
    if level is None or level < _LOWEST_LEVEL:
        mean, sd = summary[["mean", "sd"]].to_numpy().T[..., None]
        variance = np.log1p(ratio(sd, mean) ** 2)
        return mean * np.exp(np.sqrt(variance) * scores - variance / 2)
    lower, median, upper = np.log1p(summary[list(QUANTILES)].to_numpy()).T[..., None]
    spread = np.where(scores < 0, median - lower, upper - median) / ndtri(0.5 + level / 2)
    return np.maximum(np.expm1(median + scores * spread), 0)
