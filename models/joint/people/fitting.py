"""Fitting the model of people: the typical unit, the empty units, and then the totals."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ...data.units import EAST, PEOPLE, WEIGHTS
from ...data.weights import unsurveyed_weights
from ...method import Task
from ...step import Step
from ...subsample import evenly_spread
from ..buildings.model import View
from ..columns import DISTANCES, EXPECTED_LOGS, TRUE_LOGS
from ..mixture import WHOLLY_HIDDEN
from ..weighting import regression_weights
from .areas import fit_areas
from .empty import fit_empty
from .model import PeopleModel, learner_offset
from .stage import PeopleStage
from .widening import learn_widening, missed_in_covariates, missed_in_space

Array = np.ndarray
_SAMPLED = 200  # unsurveyed units


class FittedPeople(NamedTuple):
    steps: dict[str, Step]
    model: PeopleModel
    chances: Array  # of the surveyed units' outcomes, given their head counts too


def fit_people(task: Task, view: View, covariates: list[str]) -> FittedPeople:
    known = view.table[PEOPLE].notna().to_numpy()
    surveyed, stands_for = np.flatnonzero(known), unsurveyed_weights(view.table[WEIGHTS].to_numpy(), known)
    weights = regression_weights(view.table, view.table[EXPECTED_LOGS].to_numpy(), covariates)[surveyed]
    whole, view = view, view.take(surveyed)
    table, people = view.table, view.table[PEOPLE].to_numpy()
    peopled = people > 0
    rows, logs = np.flatnonzero(peopled), np.log(people[peopled])
    # Weights already make up for a survey that favours some values of the covariates.
    compared = [*covariates, EXPECTED_LOGS, *(name for name in DISTANCES if name in table)]
    unlike = 0.0 if np.ptp(stands_for) else missed_in_covariates(whole.table, compared)
    stage = PeopleStage(task, view.take(rows), logs, covariates, weights[rows] / weights[rows].mean(), unlike)
    model, step = stage.fit(), stage.step
    steps = {"people": step}

    base, variance = _left_out(stage, model, view, peopled)
    by_kind, densities = stage.view._replace(outcomes=stage.view.by_kind), np.zeros(view.by_kind.chance.shape)
    of_kinds = model.distribution(step, by_kind, stage.base, log_people=logs)
    densities[:, rows] = of_kinds.by_outcome(stage.base, stage.variance)
    model.empty = float(weights[~peopled].sum()), float(weights[peopled].sum())
    empty = np.full(len(people), model.empty[0] / sum(model.empty))
    if logistic := fit_empty(task, table, covariates, weights):
        mean, spread = logistic.left_out(table)
        # The mean of a logit-normal, by the probit approximation, since the draws average over it too.
        steps["empty"], empty = logistic, expit(mean / np.sqrt(1 + np.pi * spread / 8))

    def left_out_means() -> Array:
        return (1 - empty) * model.distribution(step, view, base).typical(base, variance)[0]

    classes = model.classes(step, view, base)
    model.errors = model.errors.with_means(classes, stands_for * people, stands_for * left_out_means())
    means, scores = left_out_means(), np.zeros((len(people), 1 + bool(logistic)))
    scores[rows, 0], scores[:, 1:] = stage.scores, (empty - ~peopled)[:, None]
    shares = stands_for * means / (stands_for @ means)
    modelled = step.variance_of_sum(shares[rows] / shares[rows].sum())
    step.release()
    areas = fit_areas(task, table, people, means, scores, weights, stands_for, _variances(stage, model, view))
    if areas.step:
        steps["areas"], modelled = areas.step, modelled + areas.step.variance_of_sum(shares)
    groups = step.terms.labelled()
    local = np.zeros(len(people))
    local[rows] = stage.local
    missed = max(unlike, missed_in_space(whole.table, groups))
    widening = learn_widening(table, groups, means, stands_for, local, missed)
    if widening.added:
        widening = replace(widening, typical=_typical_variance(model, step, areas.step, whole))
    model.widening = replace(widening, usual_sd=shares @ model.distribution(step, view, base).error_sd(base))
    for own, among in ((step, rows), (areas.step, slice(None)), (logistic, slice(None))):
        if own:
            own.rows = surveyed[among][own.rows]
            own.release()
    model = replace(model, level=areas.level, level_variance=max(areas.level_variance - modelled, 0.0))
    return FittedPeople(steps, model, view.by_kind.given(densities).chance)


def _typical_variance(model: PeopleModel, people: Step, areas: Step | None, view: View) -> float:
    """The mean variance of the effects in the unsurveyed units, or in all if every unit is surveyed."""
    unknown = view.table[PEOPLE].isna().to_numpy()
    table = view.table[unknown] if unknown.any() else view.table
    keys = table[[name for name in (EAST, EXPECTED_LOGS) if name in table]]
    table = table.iloc[evenly_spread(keys.to_numpy().T, _SAMPLED)]
    table = model.with_learners(table).assign(**{TRUE_LOGS: table[EXPECTED_LOGS]})
    variance = sum(step.few_variances(table) for step in (people, areas) if step)
    return float(np.average(variance, weights=np.exp(table[EXPECTED_LOGS])))


def _variances(stage: PeopleStage, model: PeopleModel, view: View) -> Array:
    """Each row's variance of log people, over that of a row whose buildings are seen.

    Units with no count share the error of the building surface. The draws of that surface already hold it,
    so it must not become an area effect too.
    """
    found = view.outcomes
    unseen = (found.kinds == WHOLLY_HIDDEN) @ (found.chance * (found.variance + view.surface_variance))
    return 1 + model.exponent(stage.step) ** 2 * unseen / stage.error_variance


def _left_out(stage: PeopleStage, model: PeopleModel, view: View, peopled: Array) -> tuple[Array, Array]:
    """The linear predictor without the buildings' part, and its variance. No row's own count is used."""
    base, variance = np.empty(len(peopled)), np.full(len(peopled), np.median(stage.variance))
    base[peopled], variance[peopled] = stage.base, stage.variance
    if not peopled.all():
        table = model.with_learners(view.table[~peopled])
        base[~peopled] = stage.step.mean(table) + learner_offset(stage.step.bounded(table))
    return base, variance
