"""Totals of people, households and age-sex groups for named places."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from .data.groups import Groups
from .rates import HOUSEHOLDS, POPULATION, Rates
from .tables import cross


@dataclass(frozen=True)
class MapLevel:
    """One way of dividing the map. Its places may overlap, and need not cover it."""

    name: str
    places: list[str]
    cells: np.ndarray  # (places,) settled cells
    buildings: sparse.csr_array  # (places, zones)
    unknown: tuple[int, ...] = ()  # the places that the map does not show, whose totals are left empty

    @classmethod
    def of_zones(
        cls, name: str, places: list[str], place: np.ndarray, cells: np.ndarray, buildings: np.ndarray
    ) -> "MapLevel":
        """A level in which each zone lies in one place."""
        held = sparse.csr_array((buildings, (place, np.arange(len(place)))), (len(places), len(place)))
        return cls(name, places, np.bincount(place, cells, len(places)).astype(np.int64), held)

    def heads(self) -> pd.DataFrame:
        return pd.DataFrame({"level": self.name, "name": self.places})

    def table(self, rates: Rates, layer: str, **columns: np.ndarray) -> pd.DataFrame:
        numbers = pd.DataFrame(columns).join(self.totals(rates, layer))
        numbers.loc[list(self.unknown), [name for name in columns if name != "units"]] = np.nan
        return self.heads().join(numbers)

    def totals(self, rates: Rates, layer: str) -> pd.DataFrame:
        totals = rates.totals(layer, self.buildings, self.name)
        return totals.drop(index=list(self.unknown)).reindex(totals.index)


def people_totals(rates: Rates, levels: list[MapLevel]) -> pd.DataFrame:
    plug_in = rates.plug_in()
    parts = [one.table(rates, POPULATION, units=one.cells, plug_in=one.buildings @ plug_in) for one in levels]
    return pd.concat(parts, ignore_index=True)


def household_totals(rates: Rates, levels: list[MapLevel]) -> pd.DataFrame:
    parts = [level.table(rates, HOUSEHOLDS, buildings=level.buildings.sum(1)) for level in levels]
    return pd.concat(parts, ignore_index=True)


def age_sex_totals(rates: Rates, levels: list[MapLevel], groups: Groups) -> pd.DataFrame:
    parts = []
    for level in levels:
        by_group = pd.concat([level.totals(rates, group) for group in groups.names])
        by_place = by_group.sort_index(kind="stable").reset_index(drop=True)
        parts.append(cross(level.heads(), groups.table()).join(by_place))
    return pd.concat(parts, ignore_index=True)
