"""The joint fit: buildings and people are refitted in turn until they agree on what is hidden."""

from dataclasses import replace

import numpy as np

from ....errors import name_rows
from ..data.units import BUILDINGS, PEOPLE
from ..method import Task
from .building_stage import BuildingStage
from .canopy import learn_thinning, smooth_canopy, with_smooth_canopy
from .fitted import Joint
from .likelihood import level_variance
from .model import SURFACE
from .outcomes import Outcomes, certain, possibilities
from .people_stage import PeopleStage

Array = np.ndarray
_MOST_ROUNDS = 8
_SETTLED = 0.03  # a round's change in the exponent, and in the hidden chances as a share of their sum


def _note_empty_units(task: Task) -> None:
    if (empty := task.table[PEOPLE].to_numpy() == 0).any():
        task.notices.append(
            f"No people were found in {empty.sum():,} of the surveyed units "
            f"({name_rows(task.table.index[empty])}). They keep their 0, and set the chance that other "
            "units are empty."
        )


def fit_no_buildings(task: Task) -> Joint:
    _note_empty_units(task)
    task.progress("Fitting the people")
    people = PeopleStage(task, None, [])
    none = np.zeros(len(people.surveyed))
    for choose, final in ((True, False), (False, False), (False, True)):
        people.update(none, certain(none), choose=choose, final=final)
    assert people.step is not None and people.errors is not None
    variance = level_variance(people.errors, people.evidence)
    return Joint({"people": people.step}, people.errors, level_variance=variance, empty=people.empty)


def fit_joint(task: Task) -> Joint:
    _note_empty_units(task)
    task.progress("Fitting the buildings")
    smoothers = smooth_canopy(task)
    task = replace(task, table=with_smooth_canopy(task.table, smoothers))
    canopy = [*task.settings.canopy, *smoothers]
    buildings, count = BuildingStage(task, canopy), len(task.table)
    first = buildings.outcomes()
    people = PeopleStage(task, (first.chance * first.mean).sum(axis=0), canopy)
    centre = float(buildings.evidence.surface.mean())

    def surveyed(found: Outcomes) -> Outcomes:
        mine = found.take(people.surveyed)
        return mine._replace(mean=mine.mean - centre)

    hidden, settled = np.zeros(count), False
    for done in range(_MOST_ROUNDS):
        task.progress(f"Estimating the hidden buildings, round {done + 1}")
        final = settled or done == _MOST_ROUNDS - 1
        surface, exponent = buildings.step.mean(task.table.iloc[people.surveyed]) - centre, people.exponent
        people.update(surface, surveyed(buildings.outcomes()), choose=done == 1)
        head_count_likelihood = people.head_count_likelihood(
            surveyed(possibilities(buildings.mixture, buildings.evidence)), centre
        )
        before, hidden = (
            hidden,
            buildings.update(head_count_likelihood, choose=done < 2, remap=done < 3, final=final),
        )
        moved = np.abs(hidden - before).sum() / (hidden.sum() + 0.03 * count)
        change = max(moved, abs(people.exponent - exponent))
        if final:
            break
        settled = done > 0 and change < _SETTLED

    task.progress("Fitting the people")
    assert people.errors is not None
    model = Joint(
        steps={"buildings": buildings.step} | buildings.maps | smoothers,
        people_errors=people.errors,
        count_errors=buildings.mixture,
        scale=buildings.scale,
        centre=centre,
        fixed_exponent=task.settings.exponent,
        map_levels=buildings.map_levels,
        use_flags=buildings.use_flags,
        settled=bool(settled or change < 3 * _SETTLED),
    )
    # The last fit sees the buildings exactly as prediction will.
    surface, _, found = model.view(task.table)
    counted = task.table[BUILDINGS].notna().to_numpy()
    model.kind_shares = [float(found.chance_of(kind)[counted].mean()) for kind in range(4)]
    found = found.take(people.surveyed)
    people.update(surface[people.surveyed], found, final=True)
    assert people.step is not None
    model.steps["people"], model.people_errors, model.empty = people.step, people.errors, people.empty
    model.level_variance = level_variance(people.errors, people.evidence)
    model.thinning = learn_thinning(
        people.step, task.table, canopy, model.exponent + people.step.slope(SURFACE)
    )
    model.surveyed_chances = found.given(people.log_likelihood(found)).chance
    return model
