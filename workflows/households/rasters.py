"""The layers of the map, as rasters and as a small picture."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from ...models.households.rates import HOUSEHOLDS, POPULATION, RATIOS, CellValues, Rates
from .zones import ZoneMap

_SUFFIXES = ("", "_lower", "_upper")


def write_layers(
    folder: Path, rates: Rates, zone_map: ZoneMap, groups: list[str], say: Callable[[str], None]
) -> None:
    cells, placed, most = zone_map.cells, zone_map.placed, zone_map.most_buildings()

    def at_cells(values: CellValues, at: np.ndarray) -> np.ndarray:
        return values(zone_map.zone[at], cells.buildings[at])

    layers = [POPULATION, HOUSEHOLDS, *RATIOS, *groups]
    for number, layer in enumerate(layers, 1):
        say(f"Writing rasters: layer {number} of {len(layers)}")
        values, home = CellValues(rates, layer, most), folder / "age_sex" if layer in groups else folder
        paths = {layer + suffix: home / f"{layer}{suffix}.tif" for suffix in _SUFFIXES}
        cells.write(paths, placed, partial(at_cells, values), zeros=values.is_count)
    if not placed.all():
        paths = {"buildings": folder / "outside_buildings.tif"}
        cells.write(paths, ~placed, lambda at: cells.buildings[None, at])


def overview(rates: Rates, zone_map: ZoneMap) -> tuple[np.ndarray, np.ndarray, int, float]:
    """People in coarse squares, the squares with cells left outside, their side, and their aspect."""
    cells, grid, placed = zone_map.cells, zone_map.cells.grid, zone_map.placed
    picture = cells.overview(rates.draws(POPULATION).mean(1)[zone_map.zone] * cells.buildings * placed)
    outside = cells.overview(1.0 * ~placed).people > 0
    aspect = abs(grid.transform.e / grid.transform.a)
    if picture.lon_lat:
        aspect /= np.cos(np.radians(grid.position(0, grid.height / 2)[1]))
    north_up = slice(None, None, -1 if grid.transform.e > 0 else 1)
    return picture.people[north_up], outside[north_up], picture.step, aspect
