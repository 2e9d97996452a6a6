"""Fitting the model of buildings. Counts are taken as hidden only where the data show it."""

from dataclasses import replace

import numpy as np

from ...data.units import PEOPLE
from ...method import Task
from ...step import Step
from ..neighbours import Nearest, Neighbours
from ..weighting import regression_weights
from .head_counts import HeadCounts
from .loss_fitting import FEWEST_HIDDEN, find_losses
from .mixture import HIDDEN_KINDS, Mixture
from .model import BuildingModel
from .outcomes import Outcomes, possibilities
from .shapes import fit_errors, some_rows
from .stage import BuildingStage
from .survey_test import clearly_separated, mostly_empty, support_for_hiding

Array = np.ndarray
_MOST_ROUNDS = 8
_SETTLED = 0.03  # a round's change in the exponent, and in the hidden probabilities as a share of their sum
_SIGNIFICANT = 2.0
_MANY_MORE = 1.3  # The survey's own finding replaces a credible one from the counts if it is so much larger.


def fit_buildings(
    task: Task,
    stage: BuildingStage,
    covariates: list[str],
    distances: list[str],
    around: tuple[Neighbours, Nearest] | None,
) -> tuple[dict[str, Step], BuildingModel]:
    """`covariates` are those of people, and `distances` are further columns that the surface may use."""
    suspected, evidence = stage.outcomes(), stage.evidence
    stage.step.release()
    if (stage.flags == 1).any():
        return _refine_mixture(task, stage, covariates)
    people, chance = task.table[PEOPLE].to_numpy(), suspected.chance_of(*HIDDEN_KINDS)
    weights = regression_weights(
        task.table, np.where(np.isnan(evidence.logs), evidence.surface, evidence.logs), covariates
    )
    credible = False
    if stage.mixture.hidden.any() and not mostly_empty(people, chance):
        support = support_for_hiding(task.table, covariates, weights, evidence, suspected)
        confirmed = support > _SIGNIFICANT and chance @ (people > 0) >= FEWEST_HIDDEN
        credible = confirmed or (support >= 0 and clearly_separated(suspected))
    share = float(np.average(chance[people > 0], weights=weights[people > 0]))
    terms, least_share = stage.terms("gaussian", distances), _MANY_MORE * share * credible
    # Without neighbours, only its deficit shows a hidden area, and group effects would take that up.
    terms = terms if around else replace(terms, groups=[])
    found = find_losses(
        task, evidence.logs, weights, terms, [*covariates, *distances], stage.canopy, around, least_share
    )
    if found:
        errors = _seen_errors(stage, found.surface, found.chance < 0.5)
        return {"buildings": found.surface}, _model(stage, errors, losses=found.losses)
    if credible:
        return _refine_mixture(task, stage, covariates)
    integrate = task.settings.integrate and bool(np.isnan(evidence.logs).any())
    step = Step.of(stage.terms("gaussian"), task.table, evidence.logs, task.mesh).infer(integrate, stage.step)
    return {"buildings": step}, _model(stage, _seen_errors(stage, step, np.ones(len(task.table), dtype=bool)))


def _model(stage: BuildingStage, errors: Mixture, **parts: object) -> BuildingModel:
    centre = float(stage.evidence.surface.mean())
    return BuildingModel(errors, stage.scale, centre, use_flags=stage.use_flags, **parts)  # type: ignore[arg-type]


def _seen_errors(stage: BuildingStage, step: Step, seen: Array) -> Mixture:
    """The scatter of the seen counts around the surface that the other units give."""
    mean, variance, _, _ = step.cavity()
    evidence = stage.evidence.take(step.rows)._replace(surface=mean, surface_variance=variance, odds=None)
    rows = np.flatnonzero(seen[step.rows]) if seen[step.rows].sum() >= 5 else np.arange(len(mean))
    return fit_errors(evidence.take(some_rows(rows)), None, most=2)


def _refine_mixture(
    task: Task, stage: BuildingStage, covariates: list[str]
) -> tuple[dict[str, Step], BuildingModel]:
    """Buildings and people are refitted in turn, until they agree on the kind of each count."""
    people, count = HeadCounts(task, covariates), len(task.table)
    centre = float(stage.evidence.surface.mean())

    def surveyed(found: Outcomes) -> Outcomes:
        mine = found.take(people.surveyed)
        return mine._replace(mean=mine.mean - centre)

    hidden, settled = np.zeros(count), False
    for done in range(_MOST_ROUNDS):
        task.progress(f"Estimating the hidden buildings, round {done + 1}")
        final = settled or done == _MOST_ROUNDS - 1
        surface, exponent = stage.step.mean(task.table.iloc[people.surveyed]) - centre, people.exponent
        people.update(surface, surveyed(stage.outcomes()), choose=done == 1)
        likelihood = people.likelihood(surveyed(possibilities(stage.mixture, stage.evidence)), centre)
        before, hidden = hidden, stage.update(likelihood, choose=done < 2, remap=done < 3, final=final)
        moved = np.abs(hidden - before).sum() / (hidden.sum() + 0.03 * count)
        change = max(moved, abs(people.exponent - exponent))
        if final:
            break
        settled = done > 0 and change < _SETTLED
    stage.people = people.step
    settled = bool(settled or change < 3 * _SETTLED)
    model = _model(stage, stage.mixture, map_levels=stage.map_levels, settled=settled)
    return {"buildings": stage.step} | stage.maps, model
