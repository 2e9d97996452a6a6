"""Fit the model to sums. Their variances depend on the fit, so the two are found in turn."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import InputError
from ..data.sums import Sums
from ..data.units import BUILDINGS
from ..method import Task
from ..step import RESPONSE, WEIGHT
from .method import SumsMethod
from .regressors import INFORMATIVE_SURVEY, learn_regressors
from .spread import ASSUMED, GIVEN, OF_TOTALS, Spread
from .step import SumStep

Array = np.ndarray
_ROUNDS = 3
_CERTAINTY, _CERTAINTY_IF_GIVEN = 2.0, 1e5
_WITHIN_OVER_BETWEEN = 1.2  # a unit's CV, over the sd of log people per building between zones
_PATCH_CV, _PATCH_PEOPLE = 0.45, 500.0  # about those of a census enumeration area
_FEWEST_FOR_SPREAD = 30  # zones
# In sds. Head counts alone also set the level, which would be too low without their ordinary outliers.
_OUTLIER, _OUTLIER_WITHOUT_TOTALS = 2.5, 5.0


def fit_in_rounds(task: Task, sums: Sums, on_cells: bool, cv: float | None = None) -> SumsMethod:
    """`cv` fixes the spread. The rows of `task.table` are cells if `on_cells`. Zones are the first group."""
    table, settings, scales = task.table, task.settings, task.preprocessor.scales
    sums = sums.informative(~(table[BUILDINGS] == 0).to_numpy() * 1.0)
    if not (sums.people > 0).any() or not (table[BUILDINGS] > 0).any():
        raise InputError(
            f"Nowhere are there both people and buildings, so there is nothing to fit. Check that "
            f"{settings.people!r} and {settings.buildings!r} are the right ones, and cover the same ground."
        )
    zone = None if sums.surveyed.all() else settings.groups[0]
    regressors = learn_regressors(table, scales, sums, on_cells, zone, settings.smooth)
    exposure, mapping = regressors.exposure(table), sums.members.copy()
    mapping.data *= exposure[mapping.indices]
    buildings, (rate, scale) = mapping.sum(axis=1), sums.rate_and_scale(exposure)
    if not on_cells:
        spread = Spread(cv or _WITHIN_OVER_BETWEEN * scale, regressors.typical_buildings, on_cells)
    else:
        clusters = buildings[sums.surveyed]
        size = (
            (clusters**2).sum() / clusters.sum()
            if len(clusters) >= INFORMATIVE_SURVEY
            else _PATCH_PEOPLE / np.exp(rate)
        )
        spread = Spread(cv or _PATCH_CV, float(size), on_cells)
    terms = task.terms("gamma", list(regressors.slope_sds), settings.groups)
    terms = replace(terms, slope_sds=regressors.slope_sds, bounded=list(scales), group_sd_prior=(scale, 0.05))
    design = regressors.design(table, scales)
    terms = task.with_neighbours(task.with_curves(terms, design.iloc[np.unique(mapping.indices)]))
    response = sums.response(buildings * np.exp(rate))
    totals = pd.DataFrame({RESPONSE: response, WEIGHT: 1.0})
    certainty = _CERTAINTY_IF_GIVEN if cv else _CERTAINTY
    step = SumStep(terms, design, mapping, totals, task.mesh, spread.cv, certainty)

    limit = _OUTLIER_WITHOUT_TOTALS if sums.surveyed.all() else _OUTLIER
    surveyed, weights = sums.surveyed, np.ones(len(sums))
    if surveyed.any():
        weights[surveyed] = sums.weights[surveyed] / sums.weights[surveyed].mean()
    log_means, variances = np.log(buildings) + rate, np.full(len(sums), scale**2)
    for number in range(1, _ROUNDS + 1):
        task.progress(f"Fitting the model to the sums: round {number} of {_ROUNDS}")
        noise = spread.of_sums(mapping, step.model.shares, np.exp(log_means), sums.surveyed) + sums.cv**2
        noise += _excess(np.log(response) - log_means, noise + variances, limit)
        step.refit(weights * spread.cv**2 / noise, settings.integrate if number == _ROUNDS else None)
        spread = replace(spread, cv=cv or step.cv)
        # A sum that the others say nothing of, such as the only one, cannot be called an outlier.
        left_out = step.cavity()
        vague = left_out.variance > 1
        log_means, variances = (
            np.where(vague, left_out.fitted_mean, left_out.mean),
            left_out.variance.clip(0, 1),
        )
    if cv:
        spread = replace(spread, source=GIVEN)
    elif surveyed.sum() >= INFORMATIVE_SURVEY:
        spread = spread.fitted_to(
            *(part[surveyed] for part in (sums.people, buildings, log_means, variances, weights))
        )
    else:
        spread = replace(spread, source=OF_TOTALS if len(sums) >= _FEWEST_FOR_SPREAD else ASSUMED)
    level = level_variance = 0.0
    if surveyed.all() and np.ptp(weights):
        level, variance = _weighted_level(sums.people, np.exp(log_means + variances / 2), weights)
        level_variance = max(variance - 1 / (weights / noise).sum(), 0.0)  # The posterior has the rest.
    return SumsMethod(step, regressors, scales, spread, weights[surveyed], level, float(level_variance))


def _weighted_level(people: Array, predicted: Array, weights: Array) -> tuple[float, float]:
    """The log of the weighted ratio of counted to predicted people, and its variance by linearisation.

    The gamma fit makes the mean of the clusters' ratios 1, but a total needs the ratio of their sums to be 1.
    """
    ratio = (weights @ people) / (weights @ predicted)
    residuals = weights * (people - ratio * predicted) / (weights @ people)
    return float(np.log(ratio)), float(residuals @ residuals)


def _excess(log_residuals: Array, variances: Array, limit: float) -> Array:
    """The further variance that brings an outlier back to `limit` sds.

    The gamma's score grows with the ratio of a count to its mean, so a high count is judged by that ratio.
    """
    residuals = np.where(log_residuals > 0, np.expm1(log_residuals), log_residuals)
    return np.maximum((residuals / limit) ** 2 - variances, 0)
