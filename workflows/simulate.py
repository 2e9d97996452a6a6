"""Write a simulated country to try the other commands on."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError
from ..files.output import check_output, output_folder, write_run_record, write_table
from ..options.calls import takes
from ..options.study import PAPER_SIZE, CountryRequest, SimulateRequest
from ..simulation.country.country import simulate_country
from ..simulation.country.hiding import TRUTH, observe
from ..simulation.country.island import CELL, NORTH, WEST, Island, simulate_island
from ..simulation.design import make_design

ISLAND_SIZE, _LARGEST_ISLAND = 1500, 200_000
_OF_ISLAND = ("hidden_count", "patch_range", "canopy_effect")


@dataclass(frozen=True)
class SimulatedCountry:
    """`units` is what a statistics office would hold. `truth` has the same rows, with what it would not."""

    units: pd.DataFrame
    truth: pd.DataFrame
    notices: list[str]


@takes(SimulateRequest)
def simulate(request: SimulateRequest) -> SimulatedCountry:
    """Simulate a country, survey part of it and hide some of its buildings.

    The island has boundaries, rasters and counts of a realistic size. `script` and `table` are the designs
    of the study, which have points only. The arguments after `progress` change the design.

    Returns
    -------
    SimulatedCountry
        `units` is the table that a statistics office would hold. `truth` has the same rows, with the true
        numbers of people and buildings.

    Examples
    --------
    >>> import popspde
    >>> country = popspde.simulate(size=300, survey=0.5, seed=1)
    >>> len(country.units)
    300
    """
    check_output(request.out, request.overwrite)
    request.say("Simulating")
    size = request.size or (ISLAND_SIZE if request.design == "island" else PAPER_SIZE)
    request = replace(request, size=size)
    if request.design == "island":
        island, table = _observed_island(request, size)
    else:
        island, table = None, simulate_country(**request.as_a(CountryRequest).values())
    units = table.drop(columns=TRUTH)
    country = SimulatedCountry(units, table[["id", *TRUTH]], [])
    if request.out is not None:
        request.say("Writing the files")
        with output_folder(request.out, request.overwrite) as staging:
            write_table(units.astype({"people": "Int64"}), staging / "units.csv")
            write_table(country.truth, staging / "truth.csv")
            if island is not None:
                _write_sources(island, units, request.seed, staging)
            write_run_record(staging, "simulate", request.recorded("out"))
    return country


def _observed_island(request: SimulateRequest, size: int) -> tuple[Island, pd.DataFrame]:
    changes = request.design_changes()
    if foreign := [name for name in changes if name not in _OF_ISLAND]:
        raise InputError(f"The island has no {', '.join(foreign)}. Use --design script or --design table.")
    if size > _LARGEST_ISLAND:
        raise InputError(f"The island holds at most {_LARGEST_ISLAND:,} units. Use --design script for more.")
    island = simulate_island(size, request.seed)
    design = make_design("script", **{"patch_range": 0.1 * island.width} | changes)
    return island, observe(
        island.population,
        design,
        survey=request.survey,
        satellite=request.satellite,
        hiding=request.hiding,
        seed=request.seed,
        canopy=island.canopy_scores,
    )


def _write_sources(island: Island, units: pd.DataFrame, seed: int, folder: Path) -> None:
    """The files from which `popspde prepare` makes units.csv again."""
    import geopandas as gpd
    import pyproj
    import shapely
    from rasterio.features import shapes
    from rasterio.transform import Affine
    from rasterio.windows import Window

    from ..files.geo.geotiff import write_rasters
    from ..files.geo.grids import Grid

    (height, width), transform = island.owner.shape, Affine(CELL, 0, WEST, 0, -CELL, NORTH)
    parts: list[list[Any]] = [[] for _ in range(len(units))]
    for outline, owner in shapes(island.owner, mask=island.owner >= 0, transform=transform):
        parts[int(owner)].append(shapely.geometry.shape(outline))
    labels = units[["id", "province", "district", "settlement"]]
    write_table(
        gpd.GeoDataFrame(labels, geometry=list(map(shapely.MultiPolygon, parts)), crs=4326),
        folder / "boundaries.gpkg",
    )
    write_table(units[["id", "people"]].dropna().astype({"people": int}), folder / "survey.csv")
    layers = island.layers | {"buildings": island.building_raster(units["buildings"].to_numpy(), seed)}
    grid = Grid(pyproj.CRS(4326), transform, width, height)
    with write_rasters({name: folder / f"{name}.tif" for name in layers}, grid) as writer:
        for name, values in layers.items():
            writer.write(name, Window(0, 0, width, height), values)
