"""Fitting the model of people: the typical unit, the empty units, and then the totals."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ...data.units import PEOPLE, WEIGHTS
from ...data.weights import unsurveyed_weights
from ...method import Task
from ...step import Step
from ..buildings.mixture import VACANT, WHOLLY_HIDDEN
from ..buildings.model import View
from ..columns import EXPECTED_LOGS, TRUE_LOGS
from ..weighting import regression_weights
from .areas import fit_areas
from .empty import fit_empty
from .model import PeopleModel, learner_offset
from .stage import PeopleStage

Array = np.ndarray


class FittedPeople(NamedTuple):
    steps: dict[str, Step]
    model: PeopleModel
    chances: Array  # of the surveyed units' outcomes, given their head counts too


def fit_people(task: Task, view: View, covariates: list[str], like: Step | None = None) -> FittedPeople:
    """The search starts from the hyperparameters of `like`, a rougher fit of the same head counts."""
    known = view.table[PEOPLE].notna().to_numpy()
    surveyed, stands_for = np.flatnonzero(known), unsurveyed_weights(view.table[WEIGHTS].to_numpy(), known)
    weights = regression_weights(view.table, view.table[EXPECTED_LOGS].to_numpy(), covariates)[surveyed]
    view = view.take(surveyed)
    table, found, people = view.table, view.outcomes, view.table[PEOPLE].to_numpy()
    peopled = people > 0
    rows, logs = np.flatnonzero(peopled), np.log(people[peopled])
    stage = PeopleStage(task, view.take(rows), logs, covariates, weights[rows] / weights[rows].mean())
    model, step = stage.fit(like), stage.step
    steps = {"people": step}

    base, variance = _left_out(stage, model, view, peopled)
    by_kind = stage.view._replace(outcomes=stage.view.by_kind.peopled())
    densities = model.distribution(step, by_kind, stage.base, log_people=logs).by_outcome(
        stage.base, stage.variance
    )
    empty = np.full(len(people), (np.count_nonzero(~peopled) + 0.5) / (len(people) + 1))
    for _ in range(20 if VACANT in found.kinds else 1):
        given = view.by_kind.given(view.by_kind.head_count_likelihood(peopled, densities, empty))
        occupied = weights * (1 - given.chance_of(VACANT))
        empty[:] = (occupied[~peopled].sum() + 0.5) / (occupied.sum() + 1)
    model.empty = float(occupied[~peopled].sum()), float(occupied[peopled].sum())
    empty[:] = model.empty[0] / sum(model.empty)
    if logistic := fit_empty(task, table, covariates, occupied):
        mean, spread = logistic.left_out(table)
        # The mean of a logit-normal, by the probit approximation, since the draws average over it too.
        steps["empty"], empty = logistic, expit(mean / np.sqrt(1 + np.pi * spread / 8))

    lived_in = view._replace(outcomes=found._replace(chance=found.chance * (found.kinds != VACANT)[:, None]))

    def left_out_means() -> Array:
        return (1 - empty) * model.distribution(step, lived_in, base).typical(base, variance)[0]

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
    for own, among in ((step, rows), (areas.step, slice(None)), (logistic, slice(None))):
        if own:
            own.rows = surveyed[among][own.rows]
            own.release()
    model = replace(model, level=areas.level, level_variance=max(areas.level_variance - modelled, 0.0))
    return FittedPeople(steps, model, given.chance)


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
        table = view.table[~peopled]
        table = table.assign(**{TRUE_LOGS: 0.0}, **(model.learners.columns(table) if model.learners else {}))
        base[~peopled] = stage.step.mean(table) + learner_offset(stage.step.bounded(table))
    return base, variance
