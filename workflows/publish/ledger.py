"""Follow a prediction: note the people of each piece and each cell, and what they rest on."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import IO

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...files.geo.rasters import Grid, Window
from ...files.write_errors import SCRATCH, explained
from ...models.data.units import undercount_of
from ...models.draws.levels import ALL, level_names
from ...models.draws.summaries import ratio
from ...models.draws.totals import gather
from ...models.draws.units import UnitDraws
from ...models.draws.zones import positions
from ...models.publication.hierarchy import AreaLevel, build_hierarchy, distinct_rows
from ...models.publication.sensitivity import Contributions
from ...results.result import Result
from ..predict.input import UnitRows
from ..predict.job import Job
from ..predict.observer import Painted, UnitParts
from .head_counts import HeadCounts

Array = np.ndarray
# The amounts of a piece: its mean; that before calibration, and the undercount in it; its buildings; and the
# people and the buildings from which its cells are made.
PEOPLE, UNCALIBRATED, UNDERCOUNT, BUILDINGS, GRID_PEOPLE, GRID_BUILDINGS = _AMOUNTS = range(6)
_BARE = 1e-9  # the weight of a place without buildings, which counts only where no other has any


@dataclass(frozen=True)
class CellEntries:
    """One window. Each entry is the people of one piece in one of `cells`."""

    cells: Array
    summaries: Array
    places: Array
    pieces: Array
    units: Array
    people: Array
    buildings: Array
    empty: Array  # packed bits: the cells that are known to have no buildings


class Ledger:
    """A piece is the ground that one area of every level has in common.

    `counts` is None if they are not to be protected. The cells wait in `spool`, since what is published of
    them depends on the totals.
    """

    def __init__(
        self,
        job: Job,
        rows: UnitRows | None,
        coded_by: Mapping[str, str],
        counts: HeadCounts | None,
        spool: IO[bytes] | None,
    ) -> None:
        self._job, self._rows, self._coded_by, self.counts, self._spool = job, rows, coded_by, counts, spool
        self.levels = [*job.totals_by, *(job.polygons.levels if job.polygons else ())]
        self.grid: Grid | None = None
        self._numbers: dict[tuple[int, ...], int] = {}
        self.amounts = np.zeros((0, len(_AMOUNTS)))
        self._windows: list[Window] = []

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

    def see_units(self, units: pd.DataFrame, parts: UnitParts, uncalibrated: UnitDraws) -> None:
        job, rows, pieces = self._job, self._rows, self._pieces(self._areas_of(parts.units, parts.polygons))
        assert rows is not None
        self._parts, self._piece_of_parts, self.unit_means = parts, pieces, units["mean"].to_numpy()
        self._unit_cv, before = ratio(units["sd"].to_numpy(), self.unit_means), self.unit_means
        if job.model.method.zoning and not rows.new:
            before = gather(job.sampler.unscaled, summarise=True)[:, 0]
        elif job.official:
            before = gather(uncalibrated, summarise=True)[:, 0]
        self._add(PEOPLE, pieces, parts.people)
        self._add(GRID_PEOPLE, pieces, parts.people)
        for amount, values in (
            (UNCALIBRATED, before),
            (UNDERCOUNT, before * undercount_of(rows.checked(job.model), job.model.settings)),
            (BUILDINGS, np.nan_to_num(rows.frame[job.model.settings.buildings].to_numpy(float)) + _BARE),
        ):
            self.amounts[:, amount] = self.by_piece(values)

    def by_piece(self, of_units: Array) -> Array:
        parts = self._parts
        return np.bincount(self._piece_of_parts, of_units[parts.units] * parts.shares, len(self.amounts))

    def contributions(self, official: csr_array | None) -> Contributions | None:
        """None if there is no count to protect."""
        if self.counts is None or not self.counts.held.any():
            return None
        parts, counts = self._parts, self.counts
        shape = len(self.amounts), len(counts.held)
        people = csr_array((parts.people, (self._piece_of_parts, parts.units)), shape)
        largest = np.asarray(people.argmax(axis=0))  # the piece that holds most of each unit
        doubt = np.minimum(self._unit_cv, min(counts.margin_of_imitation(list(self.areas[largest].T)), 1))
        return Contributions(people, doubt, counts.counted, counts.carried, counts.fewest, official)

    def draws_for_grid(self) -> UnitDraws | None:
        return self.counts.modelled if self.counts and self.counts.held.any() else None

    def see_grid_units(self, parts: UnitParts) -> None:
        self.amounts[:, GRID_PEOPLE] = 0
        self._add(GRID_PEOPLE, self._pieces(self._areas_of(parts.units, parts.polygons)), parts.people)

    def see_shared(self, painted: Painted, units: Array, polygons: Array | None) -> None:
        self._keep(painted, self._areas_of(units, polygons), units)

    def see_predicted(self, painted: Painted, areas: dict[str, Array]) -> None:
        columns = [areas.get(level, painted.places) for level in self.levels]  # An empty window has none.
        table = np.array(columns, dtype=np.int64).reshape(len(columns), len(painted.places)).T
        entries = self._keep(painted, table, np.zeros(len(table), np.int64))
        for amount in (PEOPLE, UNCALIBRATED, GRID_PEOPLE):
            self._add(amount, entries.pieces, entries.people)
        self._add(BUILDINGS, entries.pieces, entries.buildings)

    def see_result(self, result: Result) -> None:
        """All the predicted cells of a zone were calibrated alike. Their undercount is known if it is one."""
        if self._rows is not None:
            return
        if (zones := result.calibration) is not None:
            level = next(one for one in result.levels if one.name == zones["level"].iloc[0])
            before = np.append(ratio(zones["modelled"].to_numpy(), zones["official"].to_numpy()), 1)
            own = 0 if level.name == ALL else self.areas[:, self.levels.index(level.name)]
            self.amounts[:, UNCALIBRATED] *= before[positions(level.names, list(zones["name"]))][own]
        missed = self._job.model.settings.undercount
        self.amounts[:, UNDERCOUNT] = self.amounts[:, UNCALIBRATED] * (
            missed if isinstance(missed, float) else np.nan
        )

    def _pieces(self, areas: Array) -> Array:
        distinct, places = distinct_rows(areas)
        numbers = [self._numbers.setdefault(tuple(row), len(self._numbers)) for row in distinct.tolist()]
        self.amounts = np.pad(self.amounts, [(0, len(self._numbers) - len(self.amounts)), (0, 0)])
        return np.array(numbers, dtype=np.int64)[places]

    def _add(self, amount: int, pieces: Array, values: Array) -> None:
        self.amounts[:, amount] += np.bincount(pieces, values, len(self.amounts))

    def _keep(self, painted: Painted, areas: Array, units: Array) -> CellEntries:
        self.grid, peopled = painted.grid, painted.people > 0
        places, empty = painted.places[peopled], painted.buildings == 0
        buildings = np.nan_to_num(painted.buildings.ravel()[painted.cells[places]]) + _BARE
        entries = CellEntries(
            painted.cells,
            painted.summaries.astype(np.float32),
            places,
            self._pieces(areas[peopled]),
            units[peopled].astype(np.int32),
            painted.people[peopled],
            buildings,
            np.packbits(empty),
        )
        self._add(GRID_BUILDINGS, entries.pieces, buildings)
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
