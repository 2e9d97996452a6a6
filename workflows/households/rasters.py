"""Write the rasters, a layer and a window at a time."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...files.geo.longitudes import is_lon_lat
from ...files.geo.rasters import write_rasters
from ...models.households.rates import HOUSEHOLDS, POPULATION, RATIOS, CellValues, Rates
from .cells import Patch
from .zones import ZoneMap

_SUFFIXES = ("", "_lower", "_upper")
_OVERVIEW_SIDE = 500


def write_layers(
    folder: Path, rates: Rates, zone_map: ZoneMap, groups: list[str], say: Callable[[str], None]
) -> None:
    cells, placed, most = zone_map.cells, zone_map.placed, zone_map.most_buildings()
    folders = dict.fromkeys([POPULATION, HOUSEHOLDS, *RATIOS], folder) | dict.fromkeys(
        groups, folder / "age_sex"
    )
    for number, (layer, home) in enumerate(folders.items(), 1):
        say(f"Writing rasters: layer {number} of {len(folders)}")
        values = CellValues(rates, layer, most)
        paths = {layer + suffix: home / f"{layer}{suffix}.tif" for suffix in _SUFFIXES}
        with write_rasters(paths, cells.grid) as writer:
            for patch in cells.patches:
                chosen = patch.cells.start + np.flatnonzero(placed[patch.cells])
                picture = _blank(patch, zeros=values.is_count)
                for name, band in zip(
                    paths, values(zone_map.zone[chosen], cells.buildings[chosen]), strict=True
                ):
                    picture.flat[cells.position[chosen]] = band
                    writer.write(name, patch.window, picture)
    if not placed.all():
        _write_outside(folder / "outside_buildings.tif", zone_map)


def _blank(patch: Patch, zeros: bool) -> np.ndarray:
    picture = np.full((patch.window.height, patch.window.width), np.nan, dtype=np.float32)
    if zeros and patch.empty.any():
        picture[np.unpackbits(patch.empty, count=picture.size).view(bool).reshape(picture.shape)] = 0
    return picture


def _write_outside(path: Path, zone_map: ZoneMap) -> None:
    cells, outside = zone_map.cells, ~zone_map.placed
    with write_rasters({"buildings": path}, cells.grid) as writer:
        for patch in cells.patches:
            chosen = patch.cells.start + np.flatnonzero(outside[patch.cells])
            if len(chosen):
                picture = _blank(patch, zeros=False)
                picture.flat[cells.position[chosen]] = cells.buildings[chosen]
                writer.write("buildings", patch.window, picture)


def overview(rates: Rates, zone_map: ZoneMap) -> tuple[np.ndarray, np.ndarray, int, float]:
    """People in coarse squares, the squares with cells left outside, their side, and their aspect."""
    cells, grid, placed = zone_map.cells, zone_map.cells.grid, zone_map.placed
    side = -(-max(grid.width, grid.height) // _OVERVIEW_SIDE)
    shape = -(-grid.height // side), -(-grid.width // side)
    rows, columns = cells.rows_and_columns()
    square = rows // side * shape[1] + columns // side
    people = rates.draws(POPULATION).mean(1)[zone_map.zone[placed]] * cells.buildings[placed]
    picture = np.bincount(square[placed], people, shape[0] * shape[1]).reshape(shape)
    outside = np.bincount(square[~placed], minlength=picture.size).reshape(shape) > 0
    aspect = abs(grid.transform.e / grid.transform.a)
    if is_lon_lat(grid.crs):
        aspect /= np.cos(np.radians(grid.position(0, grid.height / 2)[1]))
    north_up = slice(None, None, -1 if grid.transform.e > 0 else 1)
    return picture[north_up], outside[north_up], side, aspect
