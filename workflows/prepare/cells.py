"""The grid that footprints are counted on, its settled cells as a table, and its rasters."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from affine import Affine

from ...errors import InputError
from ...files import limits
from ...files.geo.longitudes import central_longitude, nearest_turn
from ...files.geo.rasters import Grid, RasterStack, write_rasters
from ...files.geo.vectors import reproject
from ...models.coordinates import transform
from ...options.prepare import PrepareRequest
from .footprints import Footprints
from .shapes import lon_lat

_WIDEST_FOR_UTM = 6.0  # Degrees from the middle, at which UTM's scale is off by about half a percent.


def choose_grid(
    request: PrepareRequest, template: RasterStack | None, footprints: Footprints, units: gpd.GeoSeries | None
) -> Grid | None:
    """The template's cells, with more round them if it is to hold every footprint; or new cells."""
    if template is None:
        return None if request.cell_size is None else _new_grid(request.cell_size, footprints, units)
    grid = template.grid
    return _reaching(grid, *_on_grid(grid, footprints)) if request.extend_grid else grid


def _new_grid(cell_size: float, footprints: Footprints, units: gpd.GeoSeries | None) -> Grid:
    """Square cells over the units, or else over the footprints, with corners at multiples of their size."""
    lon, lat = footprints.lon_lat
    crs = _metric_crs(lon, lat)
    if units is None:
        x, y = transform(lon, lat, 4326, crs)
    else:
        x, y = reproject(units, crs).total_bounds.reshape(2, 2).T
    corner = Affine(
        cell_size, 0, x.min() // cell_size * cell_size, 0, -cell_size, -(-y.max() // cell_size) * cell_size
    )
    return _reaching(Grid(crs, corner, 1, 1), x, y)


def count_in_cells(grid: Grid, footprints: Footprints) -> pd.DataFrame:
    """One row for each cell with a building, indexed by row * width + column."""
    counts = footprints.count(grid.cells_of(*_on_grid(grid, footprints)), "outside the grid")
    if counts.empty:
        raise InputError("No footprint lies on the grid. Check that they cover one place, and their CRSs.")
    rows, columns = np.divmod(counts.index.to_numpy(), grid.width)
    lon, lat = lon_lat(*grid.position(columns + 0.5, rows + 0.5), grid.crs)
    places = {
        "id": [f"r{row}c{column}" for row, column in zip(rows, columns, strict=True)],
        "lon": lon,
        "lat": lat,
    }
    return pd.DataFrame(places, index=counts.index).join(counts)


def cell_squares(grid: Grid, cells: pd.Index) -> gpd.GeoSeries:
    rows, columns = np.divmod(cells.to_numpy(), grid.width)
    return gpd.GeoSeries(
        shapely.box(*grid.position(columns, rows), *grid.position(columns + 1, rows + 1)), crs=grid.crs
    )


def write_counts(folder: Path, grid: Grid, cells: pd.DataFrame, template: RasterStack | None) -> None:
    """A cell with no building holds 0, or no-data where the raster that gave the grid has none."""
    types = {
        name: dtype for name, dtype in (("buildings", "int32"), ("roof_area", "float32")) if name in cells
    }
    flat = cells.index.to_numpy()
    with ExitStack() as closing:
        writers = {
            name: closing.enter_context(write_rasters({name: folder / f"{name}.tif"}, grid, dtype))
            for name, dtype in types.items()
        }
        for window in grid.windows():
            ends = np.array([window.row_off, window.row_off + window.height]) * grid.width
            band = cells.iloc[slice(*np.searchsorted(flat, ends))]
            rows, columns = np.divmod(band.index.to_numpy(), grid.width)
            here = (columns >= window.col_off) & (columns < window.col_off + window.width)
            values = np.zeros((window.height, window.width))
            if template is not None:
                values *= template.read_layer("grid", template.grid.window_of(grid, window))
            for name, writer in writers.items():
                values[rows[here] - window.row_off, columns[here] - window.col_off] = band[name][here]
                writer.write(name, window, values + 0.0)


def _on_grid(grid: Grid, footprints: Footprints) -> tuple[np.ndarray, np.ndarray]:
    x, y = transform(*footprints.lon_lat, 4326, grid.crs)
    return (nearest_turn(x, grid.centre_x) if grid.crs.is_geographic else x), y


def _reaching(grid: Grid, x: np.ndarray, y: np.ndarray) -> Grid:
    if not np.isfinite([x, y]).all():
        raise InputError(f"Some footprints have no place in {grid.crs.name}. Check their CRS.")
    old = grid.transform
    columns, rows = np.floor((x - old.c) / old.a), np.floor((y - old.f) / old.e)
    left, top = min(columns.min(), 0), min(rows.min(), 0)
    width, height = max(columns.max() + 1, grid.width) - left, max(rows.max() + 1, grid.height) - top
    if not (max(width, height) <= limits.RASTER_SIDE and width * height <= limits.RASTER_CELLS):
        raise InputError(
            f"The grid would be {width:,.0f} by {height:,.0f} cells, past the limit of "
            f"{limits.RASTER_CELLS:,} in all or {limits.RASTER_SIDE:,} along a side. --cell-size is in "
            "metres; also look for a footprint far from the rest."
        )
    corner = grid.position(left, top)
    return replace(
        grid, transform=Affine(old.a, 0, corner[0], 0, old.e, corner[1]), width=int(width), height=int(height)
    )


def _metric_crs(lon: np.ndarray, lat: np.ndarray) -> pyproj.CRS:
    """The UTM zone of the middle, or an equal-area projection for a wider country."""
    middle_lon, middle_lat = central_longitude(lon), (lat.min() + lat.max()) / 2
    if np.abs(nearest_turn(lon, middle_lon) - middle_lon).max() <= _WIDEST_FOR_UTM:
        return pyproj.CRS.from_epsg((32601 if middle_lat >= 0 else 32701) + int((middle_lon + 180) // 6) % 60)
    return pyproj.CRS(f"+proj=laea +lat_0={middle_lat:.0f} +lon_0={middle_lon:.0f} +datum=WGS84")
