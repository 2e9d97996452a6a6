"""The fitted joint model: what it says of any table of units."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import expit

from ...spde.inference.check import Finding
from ..data.units import BUILDINGS, HIDDEN, PEOPLE
from ..method import Errors, Method
from ..step import Step
from .buildings.canopy import with_smooth_canopy
from .buildings.model import BuildingModel, View
from .columns import FOREST, KERNEL, SURFACE, TRUE_LOGS
from .mixture import VACANT
from .neighbours import Neighbours, Surroundings
from .people.model import LEARNER_WEIGHT, PeopleModel, learner_offset
from .shape_table import error_table, shape_table

Array = np.ndarray
_NAMES = {TRUE_LOGS: "building_exponent", SURFACE: "building_surface", "noise_sd": "error_scale"}


@dataclass
class JointPosterior(Method):
    """Without `buildings` this is the baseline that ignores them."""

    steps: dict[str, Step]
    people: PeopleModel
    buildings: BuildingModel | None = None
    neighbours: Neighbours | None = None
    surroundings: Surroundings | None = None

    def __post_init__(self) -> None:
        self._latest: tuple[pd.DataFrame, View] | None = None

    @property
    def exponent(self) -> float:
        return self.people.exponent(self.steps["people"])

    def is_proportional(self) -> bool:
        return self.people.fixed_exponent == 1

    def carried_counts(self, table: pd.DataFrame) -> Array:
        return np.full(len(table), np.nan)

    def remember(self, table: pd.DataFrame, view: View) -> None:
        """A view is slow to make, and the estimates, the checks and the report all ask for the same."""
        self._latest = table, view

    def view(self, table: pd.DataFrame, outside: str = "refuse") -> View:
        if (latest := self._latest) and latest[0] is table:
            return latest[1]
        full = with_smooth_canopy(table, self.steps, outside)
        nearest = self.neighbours.find(table) if self.neighbours else None
        if self.surroundings and nearest:
            full = full.assign(**self.surroundings.columns(nearest))
        view = self.buildings.view(self.steps, full, nearest, outside) if self.buildings else View.of(full)
        self.remember(table, view)
        return view

    def fitted_extras(self, table: pd.DataFrame, extras: dict[str, Array]) -> dict[str, Array]:
        if self.buildings:
            surveyed = np.flatnonzero(table[PEOPLE].notna())
            view, thinning = self.view(table), self.buildings.thinning
            canopy = thinning.slopes if thinning else ()
            own = view.table[[PEOPLE, BUILDINGS, HIDDEN, *canopy]].iloc[surveyed]
            found = view.by_kind.take(surveyed)._replace(chance=self.buildings.surveyed_chances)
            for name, values in self.buildings.extras(own, found, (own[PEOPLE] > 0).to_numpy()).items():
                extras[name][surveyed] = values
        return extras

    def errors(self, table: pd.DataFrame, which: Array) -> Errors:
        step = self.steps["people"]
        rows, fitted = step.rows[which], step.model.frame.iloc[which]
        offset = learner_offset(fitted)
        if TRUE_LOGS in fitted:
            offset = offset - self.exponent * fitted[TRUE_LOGS].to_numpy()
        areas, view = self.steps.get("areas"), self.view(table).take(rows)
        effects, variance = None, self.people.level_variance
        if areas:
            own, cavity = np.searchsorted(areas.rows, rows), areas.cavity()
            effects, variance = cavity.mean[own], variance + self.people.area_scale**2 * cavity.variance[own]
        people = self.people.distribution(
            step,
            view._replace(outcomes=view.outcomes.peopled()),
            step.cavity().mean[which] + offset,
            log_people=np.log(table[PEOPLE].to_numpy()[rows]),
            offset=offset,
            area_effects=effects,
        )
        return replace(people, added_variance=variance)

    def peopled_chance(self, table: pd.DataFrame, rows: Array) -> Array:
        view, step = self.view(table).take(rows), self.steps.get("empty")
        empty = expit(step.mean(view.table)) if step else self.people.empty[0] / sum(self.people.empty)
        return (1 - view.outcomes.chance_of(VACANT)) * (1 - empty)

    def findings(self) -> Iterator[Finding]:
        if self.buildings:
            yield (
                "hidden_share_settled",
                self.buildings.settled,
                "The share of hidden units was still moving when the fit stopped, so the counts and the "
                "survey barely tell hidden buildings from absent ones. Flag the hidden units that you know "
                "of, or survey some whose counts look low.",
            )

    def parameters(self, length: str) -> dict[str, pd.DataFrame]:
        tables = super().parameters(length)
        tables |= {
            name: self.steps[name].parameters(length) for name in ("empty", "areas") if name in self.steps
        }
        people = tables["people"]
        people.loc[people.index.isin([KERNEL, FOREST]), ["mean", "lower", "upper"]] += LEARNER_WEIGHT
        tables["people"] = pd.concat(
            [people, error_table(self.people.errors.mixtures, len(self.steps["people"].rows))]
        )
        if model := self.buildings:
            shape = shape_table(model.errors, len(self.steps["buildings"].rows), model.kind_shares)
            tables["buildings"] = pd.concat([tables["buildings"], shape])
        return {name: table.rename(index=_reported_name) for name, table in tables.items()}


def _reported_name(name: str) -> str:
    own = name.startswith("(") and name.endswith(")")
    return _NAMES.get(name, name[1:-1].replace(" ", "_") if own else name)
