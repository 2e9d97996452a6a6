"""Share each unit's people among the cells of a raster, by their buildings, a window at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from ...errors import InputError, name_some
from ...files.geo.rasters import RasterStack, Window
from ...models.coordinates import transform
from ...models.draws.sharing import cell_summaries
from ...models.draws.totals import gather
from ...models.draws.units import UnitDraws
from ..common.areas import Areas, Polygons
from ..common.grid import Canvas, building_windows
from ..common.places import Places, local_plane

Array = np.ndarray


class _Owners:
    """The unit that a place belongs to; the number of units where it belongs to none."""

    def __init__(self, places: Places, reach: float | None) -> None:
        self.count, self.farthest, self._reach = len(places.x), 0.0, reach
        self._areas = None if places.shapes is None else Areas(places.shapes, reach or 0.0)
        if self._areas is None:
            self._plane = local_plane(*places.points_in(4326), 4326)
            self._centres = KDTree(np.column_stack(places.points_in(self._plane)))

    def of(self, x: Array, y: Array, crs: object) -> Array:
        if self._areas is not None:
            return self._areas.locate(x, y, crs).first
        points = np.nan_to_num(np.column_stack(transform(x, y, crs, self._plane)), posinf=1e9, neginf=1e9)
        distance, nearest = self._centres.query(points, distance_upper_bound=self._reach or np.inf)
        self.farthest = distance[nearest < self.count].max(initial=self.farthest)
        return nearest


@dataclass(frozen=True)
class _CellWeights:
    """Each entry gives one cell of a window a weight in one unit."""

    cells: Array  # flat within the window
    units: Array
    weights: Array


class Sharing:
    """The first pass learns each unit's buildings, and its share in each polygon. `paint` is the second.

    A unit without a settled cell keeps its people in the cell under its centre.
    """

    def __init__(
        self,
        stack: RasterStack,
        places: Places,
        polygons: Polygons | None,
        reach: float | None,
        progress: Callable[[str], None],
    ) -> None:
        self._stack, self._grid, self._places, self._polygons = stack, stack.grid, places, polygons
        self._owners, self._progress = _Owners(places, reach), progress
        self._centres = places.points_in(self._grid.crs)
        self._homes = self._grid.cells_of(*self._centres)
        self._unsettled = np.zeros(0, dtype=np.int64)
        self._unowned = np.zeros(2)  # cells, buildings
        size = self._owners.count, 1 if polygons is None else len(polygons.areas) + 1
        self._buildings, held = np.zeros(size[0]), csr_array(size)
        for window, counts in building_windows(stack, progress, "Finding each unit's cells"):
            entries = self._cell_weights(window, counts)
            self._unowned += (
                (counts > 0).sum() - len(entries.cells),
                np.nansum(counts) - entries.weights.sum(),
            )
            self._buildings += np.bincount(entries.units, entries.weights, size[0])
            if polygons is not None and len(entries.cells):
                held = held + self._held(
                    entries.units, entries.weights, *self._centres_of(window, entries.cells)
                )
        bare = np.flatnonzero(self._buildings == 0)
        self._unsettled, self.unplaced = bare[self._homes[bare] >= 0], bare[self._homes[bare] < 0]
        if len(self.unplaced) == size[0]:
            raise InputError("No unit lies on this raster. Check that it covers the same ground, and --crs.")
        self._buildings[bare] = 1
        if polygons is not None and len(bare):
            rows, columns = np.divmod(self._homes[bare], self._grid.width)
            x, y = np.where(
                rows >= 0, self._grid.position(columns + 0.5, rows + 0.5), np.array(self._centres)[:, bare]
            )
            held = held + self._held(bare, np.ones(len(bare)), x, y)
        held.sort_indices()
        held.data /= np.repeat(self._buildings, np.diff(held.indptr))
        self.members = held  # (units, polygons + 1) shares

    def _centres_of(self, window: Window, cells: Array) -> tuple[Array, Array]:
        rows, columns = np.divmod(cells, window.width)
        return self._grid.position(columns + window.col_off + 0.5, rows + window.row_off + 0.5)

    def _held(self, units: Array, weights: Array, x: Array, y: Array) -> csr_array:
        assert self._polygons is not None
        located = self._polygons.areas.locate(x, y, self._grid.crs)
        self._polygons.tally.add(located)
        return (
            csr_array((weights, (units, np.arange(len(units)))), (self._owners.count, len(units)))
            @ located.members
        )

    def _cell_weights(self, window: Window, counts: Array) -> _CellWeights:
        cells = np.flatnonzero(counts > 0)
        owners = self._owners.of(*self._centres_of(window, cells), self._grid.crs) if len(cells) else cells
        cells, owners = cells[owners < self._owners.count], owners[owners < self._owners.count]
        rows, columns = np.divmod(self._homes[self._unsettled], self._grid.width)
        rows, columns = rows - window.row_off, columns - window.col_off
        here = (rows >= 0) & (rows < window.height) & (columns >= 0) & (columns < window.width)
        return _CellWeights(
            np.append(cells, rows[here] * window.width + columns[here]),
            np.append(owners, self._unsettled[here]),
            np.append(counts.ravel()[cells], np.ones(here.sum())),
        )

    def paint(self, draws: UnitDraws, canvas: Canvas, pieces: bool) -> None:
        """The rows of `draws` are the units; or, with `pieces`, the entries of `members`."""
        summaries = gather(draws, summarise=True)
        for window, counts, cells, weights in self._weights(len(draws), pieces):
            canvas.paint(window, counts, cells, cell_summaries(draws, summaries, weights))

    def _weights(self, sources: int, pieces: bool) -> Iterator[tuple[Window, Array, Array, csr_array]]:
        parts, width = self.members.tocoo(), np.int64(self.members.shape[1])
        keys = parts.row * width + parts.col
        for window, counts in building_windows(self._stack, self._progress, "Sharing among cells"):
            entries = self._cell_weights(window, counts)
            source, shares = entries.units, entries.weights / self._buildings[entries.units]
            if pieces and self._polygons is not None and len(source):
                polygon = self._polygons.areas.locate(
                    *self._centres_of(window, entries.cells), self._grid.crs
                ).first
                source = np.searchsorted(keys, entries.units * width + polygon)
                shares = shares / parts.data[source]
            cells, places = np.unique(entries.cells, return_inverse=True)
            yield window, counts, cells, csr_array((shares, (places, source)), (len(cells), sources))

    def notices(self, units: pd.DataFrame) -> list[str]:
        def those(positions: Array) -> str:
            ids, people = units["id"].iloc[positions], units["mean"].iloc[positions].sum()
            return f"{len(ids):,} of the units ({name_some(ids)}), with {people:,.0f} people,"

        found = []
        if self._places.shapes is None:
            found.append(
                "The units have no polygons, so each settled cell went to the nearest unit's centre, up to "
                f"{self._owners.farthest:.3g} km away. Give the polygons with --boundaries, or a limit with "
                "--reach."
            )
        if self._unowned[0]:
            found.append(
                f"{self._unowned[0]:,.0f} settled cells, with {self._unowned[1]:,.0f} buildings, belong to "
                "no unit and are no-data. --reach KM gives those that near to the nearest unit."
            )
        if len(self._unsettled):
            found.append(
                f"{those(self._unsettled)} have no settled cell. Each was put in the cell under its centre."
            )
        if len(self.unplaced):
            found.append(
                f"{those(self.unplaced)} lie off the raster. They are in the tables, but in no cell."
            )
        if len(cut := np.setdiff1d(self._overhanging(), self.unplaced)):
            found.append(
                f"{those(cut)} reach past the raster's edge. All their people are in the part on it."
            )
        return found

    def _overhanging(self) -> Array:
        """Units of which more than a twentieth lies beyond the raster."""
        if self._places.shapes is None:
            return np.zeros(0, dtype=np.int64)
        shapes = self._grid.place(self._places.shapes)
        extent = self._grid.box(Window(0, 0, self._grid.width, self._grid.height))
        inside = shapely.area(shapely.clip_by_rect(shapes, *extent.bounds))
        return np.flatnonzero(inside < 0.95 * shapely.area(shapes))
