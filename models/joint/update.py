"""The model of people at one time, given each unit's head count at another.

It is the joint model's own regression, in which the other count takes the place of the buildings. That count
is first moved with the unit's buildings, and their change is a covariate too.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..data.covariates import independent_columns
from ..data.other_count import BUILDING_CHANGE, CARRIED, OCCUPANCY, WITHOUT_BUILDINGS
from ..data.units import BUILDINGS, PEOPLE
from ..method import SavedMethod, Task
from .buildings.model import View
from .buildings.outcomes import certain
from .columns import TRUE_LOGS
from .fitted import Joint
from .neighbours import neighbourhoods
from .people.fitting import fit_people


def _view(table: pd.DataFrame) -> View:
    carried = table[CARRIED].to_numpy()
    logs = np.log1p(carried)
    return View.of(table.assign(**{BUILDINGS: np.floor(carried + 0.5)}), certain(logs), logs)


class Update(Joint):
    """Its tables come from `with_other_count`."""

    def view(self, table: pd.DataFrame, outside: str = "refuse") -> View:
        if self.neighbours and self.surroundings:
            table = table.assign(**self.surroundings.columns(self.neighbours.find(table)))
        return _view(table)

    def parameters(self, length: str) -> dict[str, pd.DataFrame]:
        names = {"building_exponent": "carried_count_exponent", TRUE_LOGS: "carried_count_exponent"}
        return {name: table.rename(index=names) for name, table in super().parameters(length).items()}

    @classmethod
    def restore(cls, saved: SavedMethod) -> "Update":
        joint = Joint.restore(saved)
        return cls(joint.steps, joint.people, None, joint.neighbours, joint.surroundings)


def fit_update(task: Task, covariates: list[str]) -> Update:
    table = task.table
    task = replace(
        task, preprocessor=replace(task.preprocessor, settings=replace(task.settings, exponent=None))
    )
    own = [name for name in (BUILDING_CHANGE, OCCUPANCY, WITHOUT_BUILDINGS) if name in table]
    peopled = table[table[PEOPLE] > 0]
    names = independent_columns(peopled, [*own, *covariates])[: len(peopled) // 3]
    view, (around, surroundings), neighbours = _view(table), neighbourhoods(task), None
    if around and surroundings:
        neighbours, surroundings = around[0], surroundings.with_sizes(around[0], view.table)
        view = _view(table.assign(**surroundings.columns(around[1])))
    people = fit_people(task, view, names)
    return Update(people.steps, people.model, None, neighbours, surroundings)
