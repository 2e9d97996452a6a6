"""The head counts of a fitted table, by unit and time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..data.times import NO_UNIT
from ..data.units import BUILDINGS, PEOPLE, TIME, UNIT

Array = np.ndarray


@dataclass(frozen=True)
class HeadCountHistory:
    """One entry for each surveyed row whose unit is known."""

    units: Array
    times: Array
    people: Array
    buildings: Array
    plug_in: Array  # of the cross-section, before the time effect

    @classmethod
    def of(cls, table: pd.DataFrame, plug_in: Array) -> "HeadCountHistory":
        known = table[PEOPLE].notna().to_numpy() & (table[UNIT].to_numpy() != NO_UNIT)
        units, times, people, buildings = (
            table[name].to_numpy()[known] for name in (UNIT, TIME, PEOPLE, BUILDINGS)
        )
        return cls(units, times, people, buildings, plug_in[known])

    def at(self, time: float, units: Array) -> Array:
        """The entry of each of these units at that time; -1 where there is none."""
        entries = np.flatnonzero(self.times == time)
        return np.append(entries, -1)[pd.Index(self.units[entries]).get_indexer(units)]

    def nearest_people(self, table: pd.DataFrame) -> Array:
        """Each row's count at the nearest other time, or NaN."""
        return np.append(self.people, np.nan)[self.nearest(table)]

    def nearest(self, table: pd.DataFrame) -> Array:
        """Each row's entry at the nearest other time, the earlier if two are as near; -1 without one."""
        units, times = table[UNIT].to_numpy(), table[TIME].to_numpy()
        found, least = np.full(len(table), -1), np.full(len(table), np.inf)
        for time in np.unique(self.times):
            entries, gaps = self.at(time, units), np.abs(times - time)
            nearer = (entries >= 0) & (gaps > 0) & (gaps < least)
            found[nearer], least[nearer] = entries[nearer], gaps[nearer]
        return found
