"""The joint fit: first what is hidden, and then the people."""

from dataclasses import replace

import numpy as np

from ...errors import InputError, Note, name_rows, name_some
from ...spde.terms.fixed import refuse_collinear
from ..data.covariates import independent_columns
from ..data.units import BUILDINGS, FEWEST_SURVEYED, PEOPLE
from ..method import Task
from .buildings.canopy import learn_thinning, smooth_canopy, with_smooth_canopy
from .buildings.fitting import BuildingCounts, fit_buildings
from .buildings.model import View
from .columns import HIDDEN_CHANCE, NEIGHBOURS_LOGS, SURFACE
from .fitted import Joint
from .neighbours import neighbourhoods
from .people.fitting import fit_people

Array = np.ndarray


def fit_no_buildings(task: Task) -> Joint:
    _note_empty_units(task)
    task.progress("Fitting the people")
    people = fit_people(task, View.of(task.table), _people_covariates(task, None, []))
    return Joint(people.steps, people.model)


def fit_joint(task: Task) -> Joint:
    _note_empty_units(task)
    task.progress("Fitting the buildings")
    given, smoothers = task.table, smooth_canopy(task)
    around, surroundings = neighbourhoods(task)
    nearest = around[1] if around else None
    distances = surroundings.columns(nearest) if surroundings and nearest else {}
    task = replace(task, table=with_smooth_canopy(given, smoothers).assign(**distances))
    canopy = [*task.settings.canopy, *smoothers]
    counts = BuildingCounts(task)
    covariates = _people_covariates(task, counts.seen_logs, canopy)
    surface, buildings = fit_buildings(task, counts, canopy, covariates, list(distances), around)

    task.progress("Fitting the people")
    steps = {"buildings": surface} | smoothers
    view = buildings.view(steps, task.table, nearest, "refuse")
    for fitted in steps.values():
        fitted.keep_posterior_only()
    counted = given[BUILDINGS].notna().to_numpy()
    buildings.kind_shares = [float(view.by_kind.chance_of(kind)[counted].mean()) for kind in range(4)]
    if hidden := round(view.table[HIDDEN_CHANCE][counted].sum()):
        task.notices.append(
            Note(f"About {hidden:,} units have hidden buildings, which were estimated. See hidden_chance.")
        )
    if surroundings and around:
        surroundings = surroundings.with_sizes(around[0], view.table)
        view = view._replace(table=view.table.assign(**surroundings.columns(around[1])))
    neighbours = around[0] if around and (surroundings or buildings.losses) else None
    del around, nearest  # Every unit's neighbours take more memory than the table does.
    people = fit_people(task, view, covariates)
    step, buildings.surveyed_chances = people.steps["people"], people.chances
    # A loss that all the units of an area share acts through the surface and the neighbours too.
    exponent = people.model.exponent(step) + sum(map(step.slope, (SURFACE, *NEIGHBOURS_LOGS)))
    buildings.thinning = learn_thinning(
        step, task.table, [n for n in canopy if n in step.terms.covariates], exponent
    )
    model = Joint(steps | people.steps, people.model, buildings, neighbours, surroundings)
    model.remember(given, view)
    return model


def _note_empty_units(task: Task) -> None:
    if (empty := task.table[PEOPLE].to_numpy() == 0).any():
        task.notices.append(
            Note(
                f"No people were found in {empty.sum():,} of the surveyed units "
                f"({name_rows(task.table.index[empty])}). They keep their 0, and set the probability that "
                "other units are empty."
            )
        )


def _people_covariates(task: Task, logs: Array | None, canopy: list[str]) -> list[str]:
    """Covariates are selected for what they add to the buildings."""
    table, people = task.table, task.table[PEOPLE].to_numpy()
    rows = people > 0
    response = np.log(np.where(rows, people, np.nan))
    if logs is not None and (seen := rows & ~np.isnan(logs)).sum() >= FEWEST_SURVEYED:
        counts, fixed = np.column_stack([np.ones(len(logs)), logs]), task.settings.exponent
        response -= counts @ (
            np.linalg.lstsq(counts[seen], response[seen])[0] if fixed is None else [0, fixed]
        )
    names = [*task.covariates(response, "gaussian", "people"), *canopy]
    if rows.sum() < len(names) + 3:
        raise InputError(
            f"There are {len(names)} covariates but only {rows.sum()} surveyed units with people. Use fewer "
            "covariates."
        )
    refuse_collinear(np.vstack([np.ones(len(table)), table[names].to_numpy().T]), ["intercept", *names])
    usable = independent_columns(table[rows], names)
    if unusable := [name for name in names if name not in usable]:
        task.notices.append(
            f"Among the surveyed units with people, {name_some(map(repr, unusable))} is constant or repeats "
            "other covariates. Its effect on people cannot be estimated, and was left out."
        )
    return usable
