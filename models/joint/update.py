"""The model of people at one time, given each unit's head count at another.

It is the joint model's own regression, in which the other count takes the place of the buildings. That count
is first moved with the unit's buildings, and their change is a covariate too.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..data.covariates import independent_columns
from ..data.units import BUILDINGS, PEOPLE
from ..method import Task
from ..step import Step
from .buildings.model import View
from .buildings.outcomes import certain
from .columns import BUILDING_CHANGE, CARRIED, OCCUPANCY, TRUE_LOGS, WITHOUT_BUILDINGS
from .fitted import Joint
from .people.fitting import fit_people

Array = np.ndarray


def with_other_count(
    table: pd.DataFrame, people: Array, buildings: Array, rate: float | None
) -> pd.DataFrame:
    """`people` and `buildings` are those of the other time, and `rate` is its people per building.

    Without a rate the buildings are ignored.
    """
    if rate is None:
        return table.assign(**{CARRIED: people})
    now = table[BUILDINGS].to_numpy()
    now, before = np.where(np.isnan(now), buildings, now), np.where(np.isnan(buildings), now, buildings)
    unknown = np.isnan(now)
    now[unknown] = before[unknown] = people[unknown] / rate
    columns = {
        CARRIED: people * np.minimum((now + 0.1) / (before + 0.1), 1) + rate * np.maximum(now - before, 0),
        BUILDING_CHANGE: np.log1p(now) - np.log1p(before),
        OCCUPANCY: np.log1p(people) - np.log1p(rate * before),
        WITHOUT_BUILDINGS: (now == 0).astype(float),
    }
    return table.assign(**columns)


def _view(table: pd.DataFrame) -> View:
    carried = table[CARRIED].to_numpy()
    logs = np.log1p(carried)
    return View.of(table.assign(**{BUILDINGS: np.floor(carried + 0.5)}), certain(logs), logs)


class Update(Joint):
    """Its tables come from `with_other_count`."""

    def view(self, table: pd.DataFrame, outside: str = "refuse") -> View:
        return _view(table)

    def parameters(self, length: str) -> dict[str, pd.DataFrame]:
        names = {"building_exponent": "carried_count_exponent", TRUE_LOGS: "carried_count_exponent"}
        return {name: table.rename(index=names) for name, table in super().parameters(length).items()}

    @classmethod
    def from_state(cls, steps: dict[str, Step], state: dict[str, Any]) -> "Update":
        return cls(steps, Joint.from_state(steps, state).people)


def fit_update(task: Task, covariates: list[str]) -> Update:
    table = task.table
    task = replace(
        task, preprocessor=replace(task.preprocessor, settings=replace(task.settings, exponent=None))
    )
    own = [name for name in (BUILDING_CHANGE, OCCUPANCY, WITHOUT_BUILDINGS) if name in table]
    peopled = table[table[PEOPLE] > 0]
    names = independent_columns(peopled, [*own, *covariates])[: len(peopled) // 3]
    people = fit_people(task, _view(table), names)
    return Update(people.steps, people.model)
