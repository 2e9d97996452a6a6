"""The search for losses that only the survey shows. The mixture and the surface are refitted in turn."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ...data.units import PEOPLE
from ...method import Task
from ...step import Step, Terms
from ...subsample import evenly_spread
from ..neighbours import Nearest, Neighbours
from ..regression import FEWEST_HIDDEN, LEAST_EXPONENT, least_squares, ridge
from ..weighting import regression_weights
from .losses import Losses, MixtureFit, SurveyedMixture, own_and_nearby

Array = np.ndarray
_MOST_SURVEYED = 3000
_ROUNDS, _SMOOTHED_OVER = 3, 16
_LEAST_SURPLUS, _LEAST_DEFICIT = 0.65, 0.5  # on the log scale, after two standard errors are taken off
_MOST_VARIANCE = 2.0  # A wider component holds outliers, such as barracks, and not hidden buildings.
_FIRST_ROUND_SHARE = 0.6  # of those limits; the first round has no field, so its estimates are rough


class FoundLosses(NamedTuple):
    losses: Losses
    surface: Step
    chance: Array


def _deficit(fit: MixtureFit, gap: Array, weights: Array) -> float:
    """How much further below this surface the hidden units' log counts lie than the others'."""
    hidden, seen = (np.average(gap, weights=weights * part + 1e-12) for part in (fit.hidden, 1 - fit.hidden))
    return float(hidden - seen)


def _evidence_of_hiding(fit: MixtureFit, gap: Array, trend_gap: Array, weights: Array) -> float:
    """The lesser of the surplus of people and the deficit of buildings, each over its limit.

    A field takes up part of a real deficit, and a trend without one mistakes sparse areas for a deficit. So
    the deficit is measured from halfway between them.
    """
    count = weights @ fit.hidden
    if not FEWEST_HIDDEN <= count <= len(gap) / 2 or fit.exponent < LEAST_EXPONENT:
        return 0.0
    if fit.variance > _MOST_VARIANCE:
        return 0.0
    surplus = fit.surplus @ [1, np.average(gap.clip(0), weights=weights * fit.hidden)]
    surplus -= 2 * np.sqrt((fit.variance + fit.surplus[1] ** 2 * gap.var()) / count)
    halfway = (gap + trend_gap) / 2
    deficit = _deficit(fit, halfway, weights) - 2 * halfway.std() * np.sqrt(
        1 / count + 1 / (len(gap) - count)
    )
    return float(min(surplus / max(fit.exponent, 1) / _LEAST_SURPLUS, deficit / _LEAST_DEFICIT))


def _corrected(logs: Array, gap: Array, chance: Array, deficit: float) -> tuple[Array, Array]:
    """Each count's value and relative precision for the surface, averaged over being seen and hidden."""
    seen_variance = np.average(gap**2, weights=1 - chance + 1e-9)
    hidden_variance = max(np.average((gap - deficit) ** 2, weights=chance + 1e-9), seen_variance + 0.1)
    as_hidden = chance * max(seen_variance / hidden_variance, 1e-3)
    precision = 1 - chance + as_hidden
    return logs + deficit * as_hidden / precision, precision


def find_losses(
    task: Task,
    logs: Array,
    flags: Array,
    terms: Terms,
    covariates: list[str],
    canopy: list[str],
    around: tuple[Neighbours, Nearest] | None,
) -> FoundLosses | None:
    """None unless the survey shows losses.

    `terms` are those of the surface, and `covariates` those of people.
    """
    table, counted, people = task.table, ~np.isnan(logs), task.table[PEOPLE].to_numpy()
    rows = np.flatnonzero((people > 0) & counted)
    if len(rows) < 2 * FEWEST_HIDDEN:
        return None
    weights = regression_weights(table, np.nan_to_num(logs, nan=np.nanmean(logs)), covariates)
    rows = rows[evenly_spread(np.array([people[rows], logs[rows]]), _MOST_SURVEYED)]
    own, log_people, weights = table.iloc[rows], np.log(people[rows]), weights[rows] / weights[rows].mean()
    surveyed = Neighbours.of(own) if around else None
    surveyed = surveyed if surveyed and len(surveyed.points) > 2 * _SMOOTHED_OVER else None
    nearest_surveyed = surveyed.find(own, _SMOOTHED_OVER) if surveyed else None
    nearest = around[1] if around else None
    linear = np.column_stack([np.ones(len(table)), table[terms.covariates].to_numpy()])
    others = own[covariates].to_numpy()

    excess = log_people - logs[rows]
    excess -= ridge(others, excess, weights).predict(others)
    hidden = expit((excess - np.quantile(excess, 0.8)) / (0.2 * excess.std() + 1e-6))
    hidden = np.where(np.isnan(flags[rows]), hidden, flags[rows])
    values, precision, chance, step = logs, np.ones(len(logs)), np.zeros(len(logs)), None
    for done in range(_ROUNDS):
        surface = trend = linear @ least_squares(linear[counted], values[counted], precision[counted], 1e-6)
        if done:
            task.progress(f"Estimating the hidden buildings from the survey, round {done}")
            refit = Step.of(replace(terms, family="weighted"), table, values, task.mesh, precision)
            step = refit.infer(False, step) if done == _ROUNDS - 1 else refit.search(step)
            surface = step.mean(table)
        gap = np.nan_to_num(surface - logs)
        shown = [np.nan_to_num(trend - logs).clip(-3, 3), *([gap.clip(-3, 3), chance] if done else [])]
        unit_values = [around[0].by_point(part) for part in shown] if around else []
        columns = np.array(own_and_nearby(table, gap, canopy, unit_values, nearest))[:, rows]
        design = np.column_stack([logs[rows], surface[rows], others])
        fit = SurveyedMixture(log_people, weights, design, flags[rows], surveyed, nearest_surveyed).fit(
            gap[rows], columns, hidden
        )
        evidence = _evidence_of_hiding(fit, gap[rows], (trend - logs)[rows], weights)
        if evidence < (1 if done == _ROUNDS - 1 else _FIRST_ROUND_SHARE):
            return None
        shift = fit.surplus / fit.exponent
        losses = Losses(
            (float(shift[0]), float(shift[1])),
            float(fit.variance / fit.exponent**2),
            fit.coefficients,
            canopy,
            unit_values,
            surveyed,
            fit.surveyed_values,
            bool((flags[rows] == 1).any()),
        )
        hidden, chance = fit.hidden, losses.chance(table, gap, nearest, flags) * counted
        posterior = chance.copy()
        posterior[rows] = hidden
        values, precision = _corrected(logs, gap, posterior, _deficit(fit, gap[rows], weights))
    assert step is not None
    return FoundLosses(losses, step, chance)
