"""Draw the points or roofs to visit, and write them for phones, GPS units and paper."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...errors import InputError
from ...files.field.gpx import write_gpx
from ...files.field.kml import write_kml
from ...files.geo.longitudes import join_across_meridian
from ...files.output import atomic_file, check_output, separately, write_table
from ...files.tables import about
from ...models.surveys.results import Plan
from ...models.surveys.sampling import random_points, random_roofs
from ...options.calls import old_takes
from ...options.kinds import listed
from ...options.reading import ReadOptions
from ...options.survey import PLAN
from ...options.types import FilePath, TableSource
from .frame import residential_rows
from .ground import GroundFiles, Roofs
from .settings import Names, Notes, Progress, results_folder

_TO_FILL = {
    "roofs": ["status", "people"],
    "tsquare": ["first", "first_people", "second", "second_people"],
}


@old_takes(PLAN)
def plan(
    *,
    size: int,
    area: TableSource | None = None,
    roofs: TableSource | None = None,
    method: str | None = None,
    reserves: int | None = None,
    use: str | None = None,
    residential: Names | None = None,
    roof_area_field: str | None = None,
    area_layer: str | None = None,
    max_gap: float | None = None,
    crs: Any = None,
    seed: int = 1,
    options: ReadOptions | None = None,
    out: FilePath | None = None,
    overwrite: bool = False,
    progress: Progress = None,
) -> Plan:
    """Draw a random sample of roofs, or of points for a T-square survey, with some more in reserve.

    The files in `out` are for phones, GPS units and paper.

    Returns
    -------
    Plan
        `sample` has the name and the place of each roof or point, and marks the reserves.

    Examples
    --------
    >>> import popspde
    >>> plan = popspde.survey.plan(size=100, roofs="roofs.gpkg", out="plan")  # doctest: +SKIP
    """
    settings, notes = dict(locals()), Notes()
    method = method or ("tsquare" if roofs is None else "roofs")
    _check(settings, method)
    check_output(out, overwrite, [area, roofs])
    files = GroundFiles(area, roofs, crs, area_layer, max_gap, options)
    ground, mapped = files.read(
        notes, [roof_area_field] if roof_area_field else [], [use] if use else [], True
    )
    reserves = -(-size // 10) if reserves is None else reserves
    with about(roofs):
        if mapped and use:
            mapped = mapped.only(residential_rows(mapped.frame[use], listed(residential)))
            notes.add("Only residential roofs are sampled, so estimate with --scale residential.")
        if mapped and method == "roofs":
            sample = _draw_roofs(mapped, size, reserves, seed, roof_area_field, notes)
        else:
            assert ground is not None
            sample = pd.DataFrame(
                random_points(ground, size + reserves, seed), columns=["longitude", "latitude"]
            )
    if ground and method == "roofs" and not notes.checks["roofs_in_area"]:
        notes.add("Give the same --area when estimating, so that the same roofs are counted.")
    stem = "roof" if method == "roofs" else "point"
    names = [f"{stem}-{at + 1}" if at < size else f"reserve-{at + 1 - size}" for at in range(len(sample))]
    sample.insert(0, "name", names)
    sample.insert(1, "reserve", np.arange(len(sample)) >= size)
    result = Plan(
        method,
        sample,
        ground.square_metres() if ground else None,
        len(mapped.frame) if mapped else None,
        seed,
        notes.final(),
        ground,
        mapped.places if mapped else None,
    )
    if out is not None:
        with results_folder(
            "plan", settings, notes, {"area_m2": result.area_m2, "structures": result.structures}
        ) as folder:
            _write(result, folder)
    return result


def _check(settings: Mapping[str, Any], method: str) -> None:
    if settings["roofs" if method == "roofs" else "area"] is None:
        raise InputError("Give --roofs to sample roofs, or --area to sample points for a T-square survey.")
    if method != "roofs" and (settings["use"] or settings["roof_area_field"]):
        raise InputError("--use and --roof-area-field are for a sample of roofs.")


def _draw_roofs(
    roofs: Roofs, size: int, reserves: int, seed: int, field: str | None, notes: Notes
) -> pd.DataFrame:
    assert roofs.places is not None
    population = len(roofs.frame)
    if size > population:
        raise InputError(
            f"A sample of {size:,} is larger than the {population:,} roofs there are. Lower --size."
        )
    if size + reserves > population:
        notes.add(f"Only {population - size:,} roofs are left for the {reserves:,} reserves.")
    drawn = random_roofs(population, size + reserves, seed)
    sample = pd.DataFrame(roofs.places[drawn], columns=["longitude", "latitude"])
    sample["roof_row"] = roofs.frame.index[drawn]
    areas = roofs.frame[field] if field else roofs.footprint_areas()
    if areas is not None:
        sample["roof_m2"] = areas.to_numpy()[drawn].round(2)
        if unmeasured := int((~(areas > 0)).sum()):
            notes.add(f"{unmeasured:,} of {population:,} roofs have no area, so only occupancy can be used.")
    return sample


def _write(result: Plan, folder: Path) -> None:
    from ...reports.charts.figure import as_file, as_pdf_pages
    from ...reports.survey.map import plan_maps

    sample = result.sample.round({"longitude": 7, "latitude": 7})
    write_table(sample.assign(**dict.fromkeys(_TO_FILL[result.method], "")), folder / "sample.csv")
    boundary = list(shapely.get_parts(result._area.outline)) if result._area else []
    write_gpx(
        folder / "sample.gpx", sample, [shapely.get_coordinates(ring) for ring in shapely.get_rings(boundary)]
    )
    write_kml(folder / "sample.kml", sample, boundary)
    layer = gpd.GeoDataFrame(
        sample, geometry=gpd.points_from_xy(sample["longitude"], sample["latitude"]), crs=4326
    )
    write_table(layer, folder / "sample.gpkg")
    layer.to_file(folder / "sample.shp")
    if result._area:
        outline = join_across_meridian(np.array(boundary, dtype=object))
        write_table(
            gpd.GeoDataFrame(geometry=[shapely.MultiPolygon(list(outline))], crs=4326), folder / "area.gpkg"
        )
    sheets = plan_maps(result)
    (folder / "map.pdf").write_bytes(as_pdf_pages(sheets))
    with separately("map.png"), atomic_file(folder / "map.png") as path:
        path.write_bytes(as_file(sheets[0], dpi=150))
