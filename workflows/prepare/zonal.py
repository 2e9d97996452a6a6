"""Statistics of a raster over polygons, each cell counting by the share of it that is covered."""

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from ...errors import InputError
from ...files.geo.rasters import Grid, RasterStack, Window, ZoneRasteriser
from ...files.tables.headers import name_key
from ...models.draws.summaries import ratio
from ...options.kinds import listed
from ...options.prepare import PrepareRequest
from ...options.types import FilePath

_MOST_CLASSES = 1000


@dataclass(frozen=True)
class RasterColumn:
    name: str
    path: FilePath
    statistic: str


def raster_columns(request: PrepareRequest) -> list[RasterColumn]:
    """The columns meant by the files given for each statistic, as FILE or NAME=FILE."""
    columns = []
    for statistic in ("mean", "sum", "min", "max", "majority"):
        given = getattr(request, f"raster_{statistic}")
        if isinstance(given, Mapping):
            columns += [RasterColumn(name, path, statistic) for name, path in given.items()]
            continue
        for item in listed(given):
            name, equals, path = os.fspath(item).partition("=")
            if not equals or os.path.exists(item):
                name = Path(item).stem + ("" if statistic == "mean" else f"_{statistic}")
                path = os.fspath(item)
            columns.append(RasterColumn(name.strip(), path, statistic))
    for key, times in Counter(name_key(column.name) for column in columns).items():
        if times > 1 or not key:
            raise InputError(f"Each raster needs a name of its own, and {key!r} is not. Give NAME=FILE.")
    return columns


def zonal(stack: RasterStack, column: RasterColumn, polygons: gpd.GeoSeries) -> np.ndarray:
    """Three rows: each polygon's statistic or NaN, the share of it on the raster, and the share with data."""
    grid, zones = stack.grid, ZoneRasteriser(polygons, stack.grid)
    tally = _Tally(len(polygons), column)
    covered, seen = np.zeros((2, len(polygons)))
    for window in grid.windows():
        if not len(zones.near(window)):
            continue
        layer = stack.read_layer(column.name, window).ravel()
        for owners, cells, shares in zones.coverage(window):
            known = ~np.isnan(values := layer[cells])
            np.add.at(covered, owners, shares)
            np.add.at(seen, owners[known], shares[known])
            areas = shares * _relative_cell_areas(grid, window)[cells // window.width]
            tally.add(owners[known], values[known], shares[known], areas[known])
    cells_in_all = zones.areas / abs(grid.transform.a * grid.transform.e)
    return np.stack([tally.result(), ratio(covered, cells_in_all), ratio(seen, cells_in_all)])


def _relative_cell_areas(grid: Grid, window: Window) -> np.ndarray:
    """For each row. Cells of longitude and latitude shrink towards the poles."""
    _, y = grid.position(0, window.row_off + 0.5 + np.arange(window.height))
    return np.cos(np.radians(y)) if grid.crs.is_geographic else np.ones(window.height)


class _Tally:
    def __init__(self, count: int, column: RasterColumn) -> None:
        self.column, self.statistic = column, column.statistic
        self.areas = np.zeros(count)
        self.values = np.full(count, {"min": np.inf, "max": -np.inf}.get(self.statistic, 0.0))
        self.classes: list[pd.Series] = []

    def add(self, owners: np.ndarray, values: np.ndarray, shares: np.ndarray, areas: np.ndarray) -> None:
        np.add.at(self.areas, owners, areas)
        if self.statistic == "majority":
            if len(np.unique(values)) > _MOST_CLASSES:
                raise InputError(
                    f"{self.column.path}: It holds measurements, not classes. Use --raster-mean."
                )
            self.classes.append(pd.Series(areas).groupby([owners, values]).sum())
        elif self.statistic in ("min", "max"):
            (np.minimum if self.statistic == "min" else np.maximum).at(self.values, owners, values)
        else:
            np.add.at(self.values, owners, values * (shares if self.statistic == "sum" else areas))

    def result(self) -> np.ndarray:
        values = np.where(self.areas > 0, self.values, np.nan)
        if self.statistic == "majority" and self.areas.any():
            areas = pd.concat(self.classes).groupby(level=[0, 1]).sum().round(9)
            winners = areas.sort_values(ascending=False, kind="stable").groupby(level=0).head(1).index
            values[winners.get_level_values(0)] = winners.get_level_values(1)
        return values / self.areas if self.statistic == "mean" else values
