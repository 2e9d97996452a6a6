"""The joint fit: buildings and people are refitted in turn until they agree on what is hidden."""

import numpy as np
from scipy.special import logsumexp

from ....errors import name_rows
from ..method import Task
from ..units import PEOPLE
from .building_stage import BuildingStage
from .mixture import level_variance
from .model import Joint
from .outcomes import Outcomes, certain
from .people_stage import PeopleStage

Array = np.ndarray
_MOST_ROUNDS = 6
_SETTLED = 0.03  # the change in the hidden chances over a round, as a share of their sum


def fit_joint(task: Task) -> Joint:
    if (empty := task.table[PEOPLE].to_numpy() == 0).any():
        task.notices.append(
            f"No people were found in {empty.sum():,} of the surveyed units ({name_rows(task.table.index[empty])}). "
            "They keep their 0, and set the chance that other units are empty."
        )
    return _fit_baseline(task) if task.settings.model == "no_buildings" else _fit_both(task)


def _fit_baseline(task: Task) -> Joint:
    task.progress("Fitting the people")
    people = PeopleStage(task, None)
    none = np.zeros(len(people.surveyed))
    for choose, final in ((True, False), (False, False), (False, True)):
        people.update(none, certain(none), choose=choose, final=final)
    assert people.step is not None and people.errors is not None
    variance = level_variance(people.errors, people.evidence)
    return Joint({"people": people.step}, people.errors, level_variance=variance, empty=people.empty)


def _survey_tilt(people: PeopleStage, possible: Outcomes, count: int) -> Array:
    """(kinds, units): the log-likelihood of each head count under each kind of building count."""
    each, tilt = people.log_likelihood(possible), np.zeros((4, count))
    for kind in range(4):
        mine = possible.kinds == kind
        tilt[kind, people.surveyed] = logsumexp(each[mine], b=possible.chance[mine], axis=0)
    return tilt - tilt.max(axis=0)


def _fit_both(task: Task) -> Joint:
    task.progress("Fitting the buildings")
    buildings, count = BuildingStage(task), len(task.table)
    first = buildings.outcomes()
    people = PeopleStage(task, (first.chance * first.mean).sum(axis=0))
    centre = float(buildings.evidence.surface.mean())

    def surveyed(found: Outcomes) -> Outcomes:
        mine = found.take(people.surveyed)
        return mine._replace(mean=mine.mean - centre)

    hidden, settled = np.zeros(count), False
    for done in range(_MOST_ROUNDS):
        task.progress(f"Weighing what is hidden, round {done + 1}")
        final = settled or done == _MOST_ROUNDS - 1
        surface = buildings.step.mean(task.table.iloc[people.surveyed]) - centre
        people.update(surface, surveyed(buildings.outcomes()), choose=done == 1)
        tilt = _survey_tilt(people, surveyed(buildings.possibilities()), count)
        before, hidden = hidden, np.nan_to_num(buildings.update(tilt, choose=done < 2, final=final))
        if final:
            break
        settled = done > 0 and np.abs(hidden - before).sum() < _SETTLED * hidden.sum() + 0.001 * count

    task.progress("Fitting the people")
    assert people.errors is not None
    model = Joint(
        steps={"buildings": buildings.step} | ({"hiding": buildings.hiding} if buildings.hiding else {}),
        people_errors=people.errors,
        count_errors=buildings.mixture,
        scale=buildings.scale,
        centre=centre,
        fixed_exponent=task.settings.exponent,
        mean_hiding=buildings.mean_hiding,
        canopy=list(task.settings.canopy),
        use_flags=buildings.use_flags,
    )
    model.open_sky = float(np.quantile(model.shade(task.table), 0.975))
    # The last fit sees the buildings exactly as prediction will.
    surface, found = model.view(task.table)
    found = found.take(people.surveyed)
    people.update(surface[people.surveyed], found, final=True)
    assert people.step is not None
    model.steps["people"], model.people_errors, model.empty = people.step, people.errors, people.empty
    model.level_variance = level_variance(people.errors, people.evidence)
    model.surveyed_chances = found.given(people.log_likelihood(found)).chance
    return model
