"""The coefficient of variation (CV) of a total, and its reliability grade.

The limits are those that Statistics Canada uses for survey estimates.
"""

import numpy as np

RELIABLE, CAUTION, UNRELIABLE = GRADES = ("reliable", "caution", "unreliable")
CAUTION_ABOVE, UNRELIABLE_ABOVE = 0.166, 0.333


def coefficient_of_variation(mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """sd / mean. It is 0 for a total that is known exactly, even if that total is 0."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(sd <= 1e-12 * mean, 0.0, sd / mean)


def reliability(cv: np.ndarray) -> np.ndarray:
    """One of `GRADES` for each CV, and None where it is missing."""
    grades = np.array(GRADES, dtype=object)[(cv > CAUTION_ABOVE).astype(int) + (cv > UNRELIABLE_ABOVE)]
    grades[np.isnan(cv)] = None
    return grades
