"""The coefficient of variation (CV) of a total, and its reliability grade.

The limits are those that Statistics Canada uses for survey estimates.
"""

import numpy as np
from scipy.special import ndtri

from .summaries import summary_array

RELIABLE, CAUTION, UNRELIABLE = GRADES = ("reliable", "caution", "unreliable")
CAUTION_ABOVE, UNRELIABLE_ABOVE = 0.166, 0.333
LARGEST_MEAN_OVER_MEDIAN, _ABOVE_CENTRAL = 1.25, 1.1


def coefficient_of_variation(mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """sd / mean. It is 0 for a total that is known exactly, even if that total is 0."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(sd <= 1e-12 * mean, 0.0, sd / mean)


def robust_cv(draws: np.ndarray) -> np.ndarray:
    """The CV of each row of draws, but at most a tenth more than their central 90% implies.

    A few huge draws can set the sd, which then changes with the seed. If they set the mean too, they count.
    """
    cv, known = np.full(len(draws), np.nan), ~np.isnan(draws[:, 0])
    mean, sd, lower, median, upper = summary_array(draws[known], 0.9).T
    central = _ABOVE_CENTRAL * (upper - lower) / (2 * ndtri(0.95))
    usual = (central > 0) & (mean <= LARGEST_MEAN_OVER_MEDIAN * median)
    cv[known] = coefficient_of_variation(mean, np.where(usual, np.minimum(sd, central), sd))
    return cv


def reliability(cv: np.ndarray) -> np.ndarray:
    """One of `GRADES` for each CV, and None where it is missing."""
    grades = np.array(GRADES, dtype=object)[(cv > CAUTION_ABOVE).astype(int) + (cv > UNRELIABLE_ABOVE)]
    grades[np.isnan(cv)] = None
    return grades
