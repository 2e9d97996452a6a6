"""The field of people on a grid that covers the units, for the report and as rasters."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyproj
from affine import Affine

from ..files.geo.geotiff import write_rasters
from ..files.geo.grids import Grid, Window
from ..files.geo.longitudes import central_longitude, nearest_turn
from ..models.population import PopulationFit
from .effects import field_at

_CELLS = 200  # along the longer side of the units' extent
_MARGIN = 4  # cells
_NO_CRS = 'LOCAL_CS["The coordinates of the units",UNIT["unknown",1]]'


class FieldGrid(NamedTuple):
    """The posterior of the field of people, as (rows, columns) arrays."""

    grid: Grid
    mean: np.ndarray
    sd: np.ndarray


def field_grid(model: PopulationFit) -> FieldGrid:
    """In the units' own coordinate system."""
    projection, settings = model.preprocessor.projection, model.settings
    assert projection is not None
    crs = pyproj.CRS.from_user_input(projection.crs if projection.plane else _NO_CRS)
    x, y = (model.frame[name].to_numpy(dtype=float) for name in (settings.x, settings.y))
    x = nearest_turn(x, central_longitude(x)) if crs.is_geographic else x
    side = max(np.ptp(x), np.ptp(y)) / _CELLS or 1.0
    width, height = (int(np.ptp(values) / side + 0.5) + 2 * _MARGIN for values in (x, y))
    grid = Grid(
        crs, Affine(side, 0, x.min() - _MARGIN * side, 0, -side, y.max() + _MARGIN * side), width, height
    )
    east, north = grid.centres(Window(0, 0, width, height))
    if crs.is_geographic:
        east, north = nearest_turn(east, 0.0), north.clip(-90, 90)
    mean, sd = field_at(model, projection.apply(pd.DataFrame({"x": east, "y": north}), "x", "y"))
    return FieldGrid(grid, mean.reshape(height, width), sd.reshape(height, width))


def write_field(folder: Path, field: FieldGrid) -> None:
    layers, grid = {"field_mean": field.mean, "field_sd": field.sd}, field.grid
    with write_rasters({name: folder / f"{name}.tif" for name in layers}, grid) as writer:
        for name, values in layers.items():
            writer.write(name, Window(0, 0, grid.width, grid.height), values)
