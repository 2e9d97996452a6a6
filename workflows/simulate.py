"""Write a simulated country to try the other commands on."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError
from ..files.output import check_output, output_folder, write_run_record, write_table
from ..files.sources import FilePath
from ..simulation.checks import COVERAGE, choice, number, whole
from ..simulation.country.country import simulate_country
from ..simulation.country.hiding import TRUTH, observe
from ..simulation.country.island import Island, simulate_island
from ..simulation.design import DESIGNS, FEWEST_UNITS, HIDINGS, PAPER_SIZE, make_design

ISLAND_SIZE, _LARGEST_ISLAND = 1500, 200_000
_OF_ISLAND = ("hidden_count", "patch_range", "canopy_effect")


@dataclass(frozen=True)
class SimulatedCountry:
    """`units` is what a statistics office would hold. `truth` has the same rows, with what it would not."""

    units: pd.DataFrame
    truth: pd.DataFrame
    notices: list[str]


def simulate(
    *,
    design: str = "island",
    size: int | None = None,
    hiding: str = "thin",
    survey: float = 0.3,
    satellite: float = 0.9,
    seed: int = 0,
    out: FilePath | None = None,
    overwrite: bool = False,
    progress: Callable[[str], None] | None = None,
    **parameters: Any,
) -> SimulatedCountry:
    """Simulate a country, survey part of it and hide some of its buildings.

    `island` has boundaries, rasters and counts of a realistic size. `script` and `table` are the
    study's designs, which have points only; `parameters` change them as they do in a study.
    """
    say = progress or (lambda message: None)
    on_island = choice("design", design, ["island", *DESIGNS]) == "island"
    size = whole("size", (ISLAND_SIZE if on_island else PAPER_SIZE) if size is None else size, FEWEST_UNITS)
    seen: dict[str, Any] = {
        "hiding": choice("hiding", hiding, HIDINGS),
        "survey": number("survey", survey, COVERAGE),
        "satellite": number("satellite", satellite, COVERAGE),
        "seed": whole("seed", seed, 0),
    }
    check_output(out, overwrite)
    say("Simulating")
    if on_island:
        island, table = _observed_island(size, seen, parameters)
    else:
        island, table = None, simulate_country(size=size, design=design, **seen, **parameters)
    units = table.drop(columns=TRUTH)
    country = SimulatedCountry(units, table[["id", *TRUTH]], [])
    if out is not None:
        say("Writing the files")
        with output_folder(out, overwrite) as staging:
            write_table(units.astype({"people": "Int64"}), staging / "units.csv")
            write_table(country.truth, staging / "truth.csv")
            if island is not None:
                _write_sources(island, units, seen["seed"], staging)
            write_run_record(staging, "simulate", {"design": design, "size": size, **seen, **parameters})
    return country


def _observed_island(
    size: int, seen: dict[str, Any], parameters: dict[str, Any]
) -> tuple[Island, pd.DataFrame]:
    make_design(**parameters)
    given = {name: value for name, value in parameters.items() if value is not None}
    if foreign := [name for name in given if name not in _OF_ISLAND]:
        raise InputError(f"The island has no {', '.join(foreign)}. Use --design script or --design table.")
    if size > _LARGEST_ISLAND:
        raise InputError(f"The island holds at most {_LARGEST_ISLAND:,} units. Use --design script for more.")
    island = simulate_island(size, seen["seed"])
    design = make_design("script", **{"patch_range": 0.1 * island.width} | given)
    return island, observe(island.population, design, canopy=island.canopy_scores, **seen)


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
    from ..simulation.country.island import CELL, NORTH, WEST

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
