"""A raster's cells on the ground, the windows it is worked through in, and polygons laid on it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import rasterio.features
import shapely
from affine import Affine
from rasterio.windows import Window

from .coverage import coverage
from .longitudes import is_lon_lat, nearest_turn, repeat_past_ends, shift_towards

WINDOW_SIDE = 512
_COVERED_AT_ONCE = 2_000_000  # cells


def square_windows(width: int, height: int, side: int = WINDOW_SIDE) -> Iterator[Window]:
    """Squares that cover a raster once, row by row."""
    for row in range(0, height, side):
        for column in range(0, width, side):
            yield Window(column, row, min(side, width - column), min(side, height - row))


@dataclass(frozen=True)
class Grid:
    """Cells in rows and columns parallel to the axes of `crs`."""

    crs: pyproj.CRS
    transform: Affine
    width: int
    height: int

    @property
    def centre_x(self) -> float:
        return self.transform.c + self.transform.a * self.width / 2

    @property
    def extent(self) -> shapely.Polygon:
        return self.box(Window(0, 0, self.width, self.height))

    def windows(self, side: int = WINDOW_SIDE) -> Iterator[Window]:
        return square_windows(self.width, self.height, side)

    def position(self, columns: Any, rows: Any) -> tuple[Any, Any]:
        """The x and y of places counted in cells from the grid's first corner."""
        return self.transform.c + self.transform.a * columns, self.transform.f + self.transform.e * rows

    def centres(self, window: Window, where: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The x and y of a window's cells, or of those `where` is true, flat and in reading order."""
        rows, columns = np.nonzero(np.ones((window.height, window.width), bool) if where is None else where)
        return self.position(columns + window.col_off + 0.5, rows + window.row_off + 0.5)

    def cells_of(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The cell of each point, as row * width + column; -1 off the grid."""
        x = nearest_turn(x, self.centre_x) if is_lon_lat(self.crs) else x
        columns = np.floor((x - self.transform.c) / self.transform.a)
        rows = np.floor((y - self.transform.f) / self.transform.e)
        inside = (columns >= 0) & (columns < self.width) & (rows >= 0) & (rows < self.height)
        return np.where(inside, rows * self.width + columns, -1).astype(np.int64)

    def place(self, features: Any) -> np.ndarray:
        """The shapes of a GeoSeries or GeoDataFrame in this grid's CRS, on its side of the 180th meridian."""
        from .vectors import reproject, with_short_edges

        outlines = features.geometry
        if outlines.crs is not None and not outlines.crs.equals(self.crs, ignore_axis_order=True):
            outlines = with_short_edges(outlines)
        shapes = reproject(outlines, self.crs).to_numpy()
        return shift_towards(shapes, self.centre_x) if is_lon_lat(self.crs) else shapes

    def box(self, window: Window) -> shapely.Polygon:
        corner = self.position(window.col_off, window.row_off)
        return shapely.box(
            *corner, *self.position(window.col_off + window.width, window.row_off + window.height)
        )

    def window_of(self, other: "Grid", window: Window) -> Window:
        """A window of another grid with the same cells, counted from this one's corner."""
        x, y = other.position(window.col_off, window.row_off)
        column, row = (x - self.transform.c) / self.transform.a, (y - self.transform.f) / self.transform.e
        return Window(round(column), round(row), window.width, window.height)

    def window_transform(self, window: Window) -> Affine:
        x, y = self.position(window.col_off, window.row_off)
        return Affine(self.transform.a, 0, x, 0, self.transform.e, y)


class ZoneRasteriser:
    """Polygons on a grid, rasterised one window at a time. A cell belongs to the polygon over its centre."""

    def __init__(self, polygons: Any, grid: Grid) -> None:
        self.grid = grid
        self.shapes = grid.place(polygons)
        self.areas = shapely.area(self.shapes)
        if is_lon_lat(grid.crs):
            self.shapes = repeat_past_ends(self.shapes, *grid.extent.bounds[::2])
        self._tree = shapely.STRtree(self.shapes)

    def near(self, window: Window) -> np.ndarray:
        """The positions, in rising order, of the polygons whose bounds reach a window."""
        return np.sort(self._tree.query(self.grid.box(window)))

    def coverage(self, window: Window) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Polygons' positions, cells flat within the window, and the share of each cell that is covered.

        They come in parts, since many polygons may each cover the whole window.
        """
        near, transform = self.near(window), self.grid.window_transform(window)
        sizes = np.minimum(self.areas[near] / abs(transform.a * transform.e), window.width * window.height)
        parts = np.split(near, np.flatnonzero(np.diff(np.cumsum(sizes) // _COVERED_AT_ONCE)) + 1)
        for part in filter(len, parts):
            owners, cells, shares = coverage(self.shapes[part], transform, window.width, window.height)
            yield part[owners], cells, shares

    def share_on_grid(self) -> np.ndarray:
        """Of each polygon's area. NaN where it has none."""
        shapes = self.shapes.copy()
        cut = ~shapely.covered_by(shapely.envelope(shapes), self.grid.extent)
        shapes[cut] = shapely.intersection(shapes[cut], self.grid.extent)
        return shapely.area(shapes) / np.where(self.areas > 0, self.areas, np.nan)

    def burn(self, window: Window) -> np.ndarray:
        """Each cell's polygon, by position; -1 for none. Where polygons overlap the first has the cell."""
        return self._rasterise(self.near(window)[::-1], window)

    def mask(self, position: int, window: Window) -> np.ndarray:
        """The cells of one polygon, whatever overlaps it."""
        return self._rasterise(np.array([position]), window) >= 0

    def _rasterise(self, positions: np.ndarray, window: Window) -> np.ndarray:
        burnt = np.full((window.height, window.width), -1, dtype=np.int32)
        margin = Window(window.col_off - 1, window.row_off - 1, window.width + 2, window.height + 2)
        clipped = shapely.clip_by_rect(self.shapes[positions], *self.grid.box(margin).bounds)
        pairs = [(shape, int(at)) for shape, at in zip(clipped, positions, strict=True) if shape.area > 0]
        if pairs:
            rasterio.features.rasterize(pairs, out=burnt, transform=self.grid.window_transform(window))
        return burnt
