"""Whether the head counts bear out the hiding that the building counts suggest.

Let d be how much larger a unit's true log count is thought to be than the observed one, and b the true
one. In the regression log people = exponent b + c d + covariates, c is 0 if the buildings are really
hidden, and minus the exponent if they are not. The test is of the midpoint, c = -exponent / 2.
"""

import numpy as np
import pandas as pd

from ...data.units import PEOPLE
from ..regression import least_squares, student_precisions, student_scale
from .mixture import HIDDEN_KINDS, Evidence
from .outcomes import Outcomes

Array = np.ndarray
_LEAST_EXPONENT = 0.2  # Where people hardly follow buildings, they say nothing of the missing ones.
_VAGUE_EXPONENT, _CLEARLY_FALLING = 0.25, -2.0  # a standard error, and a number of them
_MIDPOINT = np.array([0.5, 1])
_MOST_OVERLAP = 0.15
_MOSTLY, _FEWEST_SUSPECTS = 0.8, 5


def clearly_separated(found: Outcomes) -> bool:
    """Whether the counts alone leave little doubt about which units are hidden."""
    chance = found.chance_of(*HIDDEN_KINDS)
    return bool(chance @ (1 - chance) < _MOST_OVERLAP * chance.sum())


def mostly_empty(people: Array, chance: Array) -> bool:
    """Whether nearly all the surveyed units that look hidden, with this probability, had no people."""
    surveyed = chance @ ~np.isnan(people)
    return bool(surveyed >= _FEWEST_SUSPECTS and chance @ (people == 0) > _MOSTLY * surveyed)


def support_for_hiding(
    table: pd.DataFrame, covariates: list[str], weights: Array, evidence: Evidence, found: Outcomes
) -> float:
    """In standard errors: above 0 if the survey favours hiding, below 0 if not, and 0 if it cannot tell."""
    people, logs, surface = table[PEOPLE].to_numpy(), evidence.logs, evidence.surface
    rows = np.flatnonzero((people > 0) & ~np.isnan(logs))
    if len(rows) < 5:
        return 0.0
    true, response, weights = found.take(rows).expected, np.log(people[rows]), weights[rows]
    design = np.column_stack([true, true - logs[rows], surface[rows], table[covariates].to_numpy()[rows]])
    weights = weights / weights.mean()
    # Covariates can leave the buildings nothing to explain. The test is then made without them.
    for columns in (design, design[:, :2]):
        slopes, covariance = _regression(columns, response, weights)
        # Units that were cut to one size show no exponent, but can show that people fall with the count.
        falling = (slopes[1] + 0.5) / np.sqrt(covariance[1, 1])
        if np.sqrt(covariance[0, 0]) > _VAGUE_EXPONENT and falling < _CLEARLY_FALLING:
            return float(falling)
        if slopes[0] > _LEAST_EXPONENT:
            return float(_MIDPOINT @ slopes / np.sqrt(_MIDPOINT @ covariance @ _MIDPOINT))
    return 0.0


def _regression(design: Array, response: Array, weights: Array) -> tuple[Array, Array]:
    """The exponent and c, and their covariance. The errors are Student t."""
    design = np.column_stack([np.ones(len(design)), design - design.mean(axis=0)])
    penalties, precisions = np.r_[1e-9, 1e-3, 1e-3, np.ones(design.shape[1] - 3)], weights
    for _ in range(5):
        slopes = least_squares(design, response, precisions, penalties)
        residuals = response - design @ slopes
        scale = student_scale(residuals, design[:, 2:3], weights)
        precisions = weights * student_precisions(residuals, scale)
    # 5 / 7 is the Fisher information of a standard Student t with 4 degrees of freedom.
    information = 5 / 7 * (design.T * weights / scale**2) @ design + np.diag(penalties) * precisions.mean()
    return slopes[1:3], np.linalg.inv(information)[1:3, 1:3]
