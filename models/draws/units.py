"""Joint posterior draws of the people in each unit, made a block of rows at a time.

Memory never holds units x draws. Totals, calibration and sharing all read draws through `UnitDraws`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np

from ...spde.inference.draws import block_rows
from ...spde.threads import ordered_map
from .summaries import summary_array

Array = np.ndarray


class UnitDraws(ABC):
    count: int  # of draws
    people: Array  # the head counts; NaN where not surveyed
    surveyed: Array
    certain: Array  # True where every draw equals the head count
    plug_in: Array
    extras: dict[str, Array]  # further columns of the output
    listed: Array | float = 0.0  # the people counted in partly listed units
    floor: Array | float = 0.0  # the part of those that no draw is below, and that calibration keeps
    level = 0.95  # of the intervals that summarise them

    def __len__(self) -> int:
        return len(self.people)

    @abstractmethod
    def at(self, rows: Array) -> Array:
        """(rows, draws), for positions in the table. A row's draws are the same at every call."""

    @property
    def known(self) -> Array:
        """The people of the certain rows, and 0 in the others."""
        return np.where(self.certain, self.people, 0)

    def blocks(self, rows: Array, summarise: bool = True) -> Iterator[tuple[Array, Array, Array]]:
        """Row positions, their draws and their `SUMMARY_COLUMNS` (or an empty array), in order."""
        size = block_rows(self.count)

        def work(first: int) -> tuple[Array, Array, Array]:
            draws = self.at(rows[first : first + size])
            return (
                rows[first : first + size],
                draws,
                summary_array(draws, self.level) if summarise else np.empty(0),
            )

        return ordered_map(work, range(0, len(rows), size), pays=len(rows) > 8 * size)


class SomeRows(UnitDraws):
    """The draws of some rows of `source`."""

    def __init__(self, source: UnitDraws, rows: Array) -> None:
        self._source, self._rows, self.count, self.level = source, rows, source.count, source.level
        self.people, self.surveyed, self.certain = (
            source.people[rows],
            source.surveyed[rows],
            source.certain[rows],
        )
        self.plug_in = source.plug_in[rows]
        self.listed, self.floor = (
            np.broadcast_to(each, len(source))[rows] for each in (source.listed, source.floor)
        )
        self.extras = {name: values[rows] for name, values in source.extras.items()}

    def at(self, rows: Array) -> Array:
        return self._source.at(self._rows[rows])


class GivenDraws(UnitDraws):
    """Draws made elsewhere. `source` takes row positions, and returns their (rows, draws) people."""

    def __init__(self, source: Callable[[Array], Array], rows: int) -> None:
        self._source, self.count = source, source(np.arange(1)).shape[1]
        self.people, self.plug_in, self.extras = np.full(rows, np.nan), np.zeros(rows), {}
        self.surveyed = self.certain = np.zeros(rows, dtype=bool)

    def at(self, rows: Array) -> Array:
        return np.asarray(self._source(rows), dtype=float)
