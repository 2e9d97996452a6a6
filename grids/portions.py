"""Where a unit's people go when the raster does not show all its buildings."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import KDTree

from ..files.geo.rasters import Grid, Window, ZoneRasteriser
from ..files.geo.vectors import reproject
from ..models.draws.summaries import ratio
from .places import Places, local_plane

Array = np.ndarray
MOST_CROWDED = 25  # times the median unit's people per building
_WHOLE_AREA, _WHOLE_COUNT = 0.95, 0.8  # shares on the raster from which a unit is taken to be all on it


@dataclass(frozen=True)
class Portions:
    """Three shares of each unit's people, which add up to 1."""

    by_buildings: Array
    by_area: Array  # evenly, over its cells
    off_raster: Array
    cut: Array  # whether the unit reaches past the raster
    few_buildings: Array  # whether it is on the raster, which has under half of its buildings

    @classmethod
    def of(cls, found: Array, counted: Array, people: Array, on_raster: Array) -> "Portions":
        """From the units' buildings in the raster and in the table, and the share of their area on it."""
        cut = on_raster < _WHOLE_AREA
        # The table may count roof area, say, so it is scaled to the raster by the units that both show.
        expected = counted * _median_ratio(found, counted, ~cut)
        by_count = ratio(found, np.nan_to_num(expected), np.nan)
        shown = np.where(np.isnan(by_count), np.where((on_raster == 0) & (found > 0), 1, on_raster), by_count)
        shown = np.where(cut & (shown < _WHOLE_COUNT), shown, 1)
        room = MOST_CROWDED * _median_ratio(people, found, ~cut) * found
        by_buildings = np.fmin(shown, ratio(room, people, 1)) * (found > 0)
        by_area = (shown - by_buildings) * np.where(cut, np.minimum(ratio(on_raster, shown), 1), 1)
        off_raster = np.where(cut, (1 - by_buildings - by_area).round(12), 0)
        few = ~cut & (by_area == 0) & (by_count < 0.5) & (expected - found > 20)
        return cls(by_buildings, by_area, off_raster, cut, few)


def _median_ratio(top: Array, bottom: Array, among: Array) -> float:
    known = among & (top > 0) & (bottom > 0)
    return float(np.median(top[known] / bottom[known])) if known.any() else np.nan


class EvenSpread:
    """The cells of some units, settled or not. A unit that holds no cell's centre has the cell under it."""

    def __init__(self, places: Places, units: Array, grid: Grid, reach: float | None) -> None:
        self._units, self._grid = units, grid
        ground = _ground(places, units, reach) if len(units) else gpd.GeoSeries([], crs=grid.crs)
        self._zones = ZoneRasteriser(ground, grid)
        shapely.prepare(self._zones.shapes)
        self._sizes = np.zeros(len(units))
        for window in grid.windows() if len(units) else ():
            for owners, *_ in self._held(window):
                self._sizes += np.bincount(owners, minlength=len(units))
        self._small = units[self._sizes == 0]
        x, y = (part[self._small] for part in places.points_in(grid.crs))
        if (beyond := grid.cells_of(x, y) < 0).any():  # Only a sliver of it is on the raster.
            slivers = shapely.intersection(self._zones.shapes[self._sizes == 0][beyond], grid.extent)
            x[beyond], y[beyond] = shapely.bounds(shapely.point_on_surface(slivers))[:, :2].T
        self._points, self._homes = (x, y), np.divmod(grid.cells_of(x, y), grid.width)

    def _held(self, window: Window) -> Iterator[tuple[Array, Array, Array, Array]]:
        for owners, cells, _ in self._zones.coverage(window):
            x, y = cell_centres(self._grid, window, cells)
            inside = shapely.contains_xy(self._zones.shapes[owners], x, y)
            yield owners[inside], cells[inside], x[inside], y[inside]

    def entries(self, window: Window) -> Iterator[tuple[Array, ...]]:
        """Cells flat within the window, their units, their shares of those, and the places they stand for."""
        for owners, cells, x, y in self._held(window):
            yield cells, self._units[owners], 1 / self._sizes[owners], x, y
        rows, columns = self._homes[0] - window.row_off, self._homes[1] - window.col_off
        here = (rows >= 0) & (rows < window.height) & (columns >= 0) & (columns < window.width)
        cells = rows[here] * window.width + columns[here]
        yield cells, self._small[here], np.ones(len(cells)), self._points[0][here], self._points[1][here]


def cell_centres(grid: Grid, window: Window, cells: Array) -> tuple[Array, Array]:
    rows, columns = np.divmod(cells, window.width)
    return grid.position(columns + window.col_off + 0.5, rows + window.row_off + 0.5)


def _ground(places: Places, units: Array, reach: float | None) -> Any:
    """The units' polygons. One without has a disc that reaches halfway to the nearest other unit."""
    if places.shapes is not None and places.shapes.iloc[units].notna().all():
        return places.shapes.iloc[units]
    plane = local_plane(*places.points_in(4326), 4326)
    points = np.column_stack(places.points_in(plane))
    halves = np.nan_to_num(KDTree(np.unique(points, axis=0)).query(points, k=2)[0][:, 1] / 2, posinf=0)
    radii = np.minimum(halves[units], min(3 * np.median(halves), reach or np.inf))
    discs = gpd.GeoSeries(shapely.buffer(shapely.points(points[units]), radii), units, plane)
    return (
        discs
        if places.shapes is None
        else places.shapes.iloc[units].fillna(reproject(discs, places.shapes.crs))
    )
