"""The head counts of a fitted table, by unit and time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..data.pieces import Pieces
from ..data.times import NO_UNIT
from ..data.units import BUILDINGS, PEOPLE, TIME, UNIT

Array = np.ndarray


@dataclass(frozen=True)
class HeadCountHistory:
    """One entry for each surveyed row whose unit is known.

    After those come any that are `carried`: the counts that redrawn units would have had at other times.
    """

    units: Array
    times: Array
    people: Array
    buildings: Array
    plug_in: Array  # of the cross-section, before the time effect; NaN if carried
    pieces: Pieces | None = None
    carried: csr_array | None = None  # (carried entries, pieces), which each is the sum of

    @property
    def counted(self) -> int:
        """How many entries are head counts."""
        return len(self.units) - (0 if self.carried is None else self.carried.shape[0])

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

    def sources_of(self, pieces: Pieces) -> Array:
        """The entry of each piece's source; -1 where that was not counted."""
        counts = pd.MultiIndex.from_arrays([self.units[: self.counted], self.times[: self.counted]])
        return counts.get_indexer(pd.MultiIndex.from_arrays([pieces.sources, pieces.times]))

    def head_counts(self) -> "HeadCountHistory":
        """Without the carried entries."""
        parts = self.units, self.times, self.people, self.buildings, self.plug_in
        units, times, people, buildings, plug_in = (part[: self.counted] for part in parts)
        return HeadCountHistory(units, times, people, buildings, plug_in)

    def with_pieces(self, more: Pieces | None) -> "HeadCountHistory":
        """A unit gets an entry at each time when all the units on its ground were counted."""
        if (pieces := Pieces.joined([self.pieces, more])) is None:
            return self
        own, sources = self.head_counts(), self.sources_of(pieces)
        table = pd.DataFrame({"unit": pieces.units, "time": pieces.times, "source": pieces.sources})
        # A unit that lasts through several times has the same piece from each.
        table = table.assign(known=sources >= 0)[~table.duplicated() & (pieces.units != NO_UNIT)]
        table = table[table.groupby(["unit", "time"])["known"].transform("all").astype(bool)]
        entries, names = pd.factorize(pd.MultiIndex.from_frame(table[["unit", "time"]]))
        carried = csr_array((np.ones(len(table)), (entries, table.index)), (len(names), len(sources)))
        people, buildings = (
            np.r_[values, carried @ (pieces.shares * values[sources])]
            for values in (own.people, own.buildings)
        )
        first = table[~table.duplicated(["unit", "time"])]
        return HeadCountHistory(
            np.r_[own.units, first["unit"]],
            np.r_[own.times, first["time"]],
            people,
            buildings,
            np.r_[own.plug_in, np.full(len(first), np.nan)],
            pieces,
            carried,
        )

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
