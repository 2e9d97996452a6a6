"""Follow a prediction: protect the head counts first, then note the people of each piece and each cell."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import IO

import numpy as np
from scipy.sparse import csr_array

from ...files.geo.rasters import Grid, Window
from ...files.write_errors import SCRATCH, explained
from ...models.draws.levels import level_names
from ...models.draws.units import UnitDraws
from ...models.publication.hierarchy import AreaLevel, build_hierarchy, distinct_rows
from ..predict.input import UnitRows
from ..predict.job import Job
from ..predict.observer import Painted
from .head_counts import CountProtection

Array = np.ndarray
PEOPLE, SIZE, BUILDINGS = range(3)  # a piece's mean; its units or cells; the buildings in its cells
_BARE_CELL = 1e-9  # the weight of a cell without buildings, which counts only where no cell has any


@dataclass(frozen=True)
class CellEntries:
    """One window. Each entry is the people of one piece in one of `cells`."""

    cells: Array
    summaries: Array
    places: Array
    pieces: Array
    people: Array
    buildings: Array
    empty: Array  # packed bits: the cells that are known to have no buildings


class Ledger:
    """A piece is the ground that one area of every level has in common.

    `counts` is None if they are not to be protected. The cells wait in
    `spool`, since what is published of them depends on the totals.
    """

    def __init__(
        self,
        job: Job,
        rows: UnitRows | None,
        coded_by: Mapping[str, str],
        counts: CountProtection | None,
        spool: IO[bytes] | None,
    ) -> None:
        self._job, self._rows, self._coded_by, self._counts, self._spool = job, rows, coded_by, counts, spool
        self.levels = [*job.totals_by, *(job.polygons.levels if job.polygons else ())]
        self.grid: Grid | None = None
        self._numbers: dict[tuple[int, ...], int] = {}
        self.amounts = np.zeros((0, 3))
        self._windows: list[Window] = []
        self._members: csr_array | None = None

    @property
    def areas(self) -> Array:
        """(pieces, levels)."""
        return np.array(list(self._numbers), dtype=np.int64).reshape(len(self._numbers), len(self.levels))

    @cached_property
    def _columns(self) -> dict[str, tuple[Array, list[str]]]:
        assert self._rows is not None
        return {level: level_names(self._rows.frame, level) for level in self._job.totals_by}

    def _areas_of(self, units: Array, polygons: Array | None) -> Array:
        columns = [codes[units] for codes, _ in self._columns.values()]
        if self._job.polygons:
            columns += [self._job.polygons.slots(level)[polygons] for level in self._job.polygons.levels]
        return np.array(columns, dtype=np.int64).reshape(len(columns), len(units)).T

    def hierarchy(self, names: Mapping[str, list[str]], areas: Array) -> tuple[list[AreaLevel], int]:
        """A polygon that holds no piece still has its parents in the polygons' own file."""
        if polygons := self._job.polygons:
            unknown = [np.full(len(polygons.areas), -1)] * len(self._job.totals_by)
            areas = np.vstack([areas, np.column_stack([*unknown, *(c for c, _ in polygons.levels.values())])])
        return build_hierarchy(names, dict(zip(self.levels, areas.T, strict=True)), self._coded_by)

    def expected_people(self, people: Array) -> Array:
        return self._counts.expected_people(people) if self._counts else people

    def replace_draws(self, draws: UnitDraws, members: csr_array | None) -> UnitDraws:
        self._members, polygons = members, self._job.polygons
        if self._counts is None or not self._counts.held.any():
            return draws
        names = {level: own for level, (_, own) in self._columns.items()}
        names |= {level: polygons.names(level) for level in polygons.levels} if polygons else {}
        # A unit that a border cuts is grouped where most of it lies.
        areas = self._areas_of(np.arange(len(draws)), None if members is None else members.argmax(axis=1))
        ordered = [areas[:, self.levels.index(level.source)] for level in self.hierarchy(names, areas)[0]]
        return self._counts.protect(draws, ordered)

    def see_units(self, means: Array, piece_means: Array | None) -> None:
        units, polygons, shares = np.arange(len(means)), None, np.ones(len(means))
        if self._members is not None:
            parts = self._members.tocoo()
            units, polygons, shares = parts.row, parts.col, parts.data
        pieces = self._pieces(self._areas_of(units, polygons))
        self._add(PEOPLE, pieces, means[units] * shares if piece_means is None else piece_means)
        self._add(SIZE, pieces, shares)

    def see_shared(self, painted: Painted, units: Array, polygons: Array | None) -> None:
        self._keep(painted, self._areas_of(units, polygons))

    def see_predicted(self, painted: Painted, areas: dict[str, Array]) -> None:
        columns = [areas.get(level, painted.places) for level in self.levels]  # An empty window has none.
        table = np.array(columns, dtype=np.int64).reshape(len(columns), len(painted.places)).T
        entries = self._keep(painted, table)
        self._add(PEOPLE, entries.pieces, entries.people)
        self._add(SIZE, entries.pieces, np.ones(len(entries.pieces)))

    def _pieces(self, areas: Array) -> Array:
        distinct, places = distinct_rows(areas)
        numbers = [self._numbers.setdefault(tuple(row), len(self._numbers)) for row in distinct.tolist()]
        self.amounts = np.pad(self.amounts, [(0, len(self._numbers) - len(self.amounts)), (0, 0)])
        return np.array(numbers, dtype=np.int64)[places]

    def _add(self, amount: int, pieces: Array, values: Array) -> None:
        self.amounts[:, amount] += np.bincount(pieces, values, len(self.amounts))

    def _keep(self, painted: Painted, areas: Array) -> CellEntries:
        self.grid, peopled = painted.grid, painted.people > 0
        places, empty = painted.places[peopled], painted.buildings == 0
        buildings = np.nan_to_num(painted.buildings.ravel()[painted.cells[places]]) + _BARE_CELL
        entries = CellEntries(
            painted.cells,
            painted.summaries.astype(np.float32),
            places,
            self._pieces(areas[peopled]),
            painted.people[peopled],
            buildings,
            np.packbits(empty),
        )
        self._add(BUILDINGS, entries.pieces, buildings)
        if self._spool is not None and (len(entries.cells) or empty.any()):
            self._windows.append(painted.window)
            with explained(SCRATCH):
                for field in fields(entries):
                    np.save(self._spool, getattr(entries, field.name))
                self._spool.flush()
        return entries

    def windows(self) -> Iterator[tuple[Window, CellEntries]]:
        assert self._spool is not None
        self._spool.seek(0)
        for window in self._windows:
            yield window, CellEntries(*(np.load(self._spool) for _ in fields(CellEntries)))
