"""From typical units to totals: area effects and a level, both on the scale of people.

A fit to log people follows the typical unit. An area's total also depends on its large units and its
outliers. So the leave-one-out residuals y - mu get a second model,

    (y - mu) / mu = group effects + field + error,  with a variance proportional to 1 / mu,

under which an area with many surveyed units gets its own ratio of sums. The part of each residual that the
first model has already used is taken off by regression on that model's scores, so no evidence counts twice.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...method import Task
from ...step import Step
from ..regression import WINSORISED, without_extremes

Array = np.ndarray
_LEAST_MEAN = 0.05  # of the average, in the weights
# A gamma prior on each precision keeps the effects' sd away from zero, near this share of the residuals' sd.
_PRIOR_SD, _PRIOR_SHAPE = 0.06, 2.0


class AreaEffects(NamedTuple):
    step: Step | None
    level: float
    level_variance: float  # by linearisation of the weighted ratio of sums


def fit_areas(
    task: Task,
    table: pd.DataFrame,
    people: Array,
    means: Array,
    scores: Array,
    weights: Array,
    stands_for: Array,
    variances: Array,
) -> AreaEffects:
    """All are of the surveyed rows. `scores` is (rows, parts), and `weights` are those for regression.

    `variances` are relative. They exceed 1 where a count of buildings is wholly hidden or missing.
    """
    step, count = None, len(people)
    terms = task.terms_with_levels("weighted", [])
    if terms.groups or task.mesh:
        sizes = np.maximum(means, _LEAST_MEAN * means.mean())
        precision = weights * sizes / variances / np.mean(weights * sizes / variances)
        root = np.sqrt(precision)
        residuals = (people - means) / sizes * root
        limit = WINSORISED * residuals.std()
        residuals, used = residuals.clip(-limit, limit), scores * (weights / root)[:, None]
        typical_sd = max(_PRIOR_SD * residuals.std(), 1e-4)
        residuals = without_extremes(residuals)
        residuals = residuals - used @ np.linalg.lstsq(used, residuals, rcond=1e-8)[0]
        terms = replace(terms, precision_prior=(_PRIOR_SHAPE, _PRIOR_SHAPE * typical_sd**2))
        step = Step.of(terms, table, residuals / root, task.mesh, precision).infer(integrate=False)
        mean, variance, _, _ = step.cavity()
        means = means * np.exp(mean + variance / 2)
    ratio = (stands_for @ people) / (stands_for @ means)
    variance = np.square(stands_for * (people - ratio * means)).sum() / (stands_for @ people) ** 2
    # The factor gives the normal the variance of a Student t.
    return AreaEffects(step, float(np.log(ratio)), float(variance * count / (count - 3)))
