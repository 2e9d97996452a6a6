"""Draw the points or roofs to visit, and write them for phones, GPS units and paper."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...errors import InputError
from ...files.field.gpx import write_gpx
from ...files.field.kml import write_kml
from ...files.geo.longitudes import join_across_meridian
from ...files.output import check_output, separately, write_bytes, write_table
from ...files.tables import about
from ...files.write_errors import explained
from ...models.surveys.results import Plan
from ...models.surveys.sampling import random_points, random_roofs
from ...options.calls import takes
from ...options.kinds import listed
from ...options.survey import PlanRequest
from .frame import residential_rows
from .ground import Roofs, read_ground
from .notes import Notes, results_folder

_TO_FILL = {
    "roofs": ["status", "people"],
    "tsquare": ["first", "first_people", "second", "second_people"],
}


@takes(PlanRequest)
def plan(request: PlanRequest) -> Plan:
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
    notes, method, size = Notes(), request.chosen_method, request.size
    check_output(request.out, request.overwrite, [request.area, request.roofs])
    ground, mapped = read_ground(request, notes, request.roof_area_field, request.use, locate=True)
    reserves = -(-size // 10) if request.reserves is None else request.reserves
    with about(request.roofs):
        if mapped and request.use:
            mapped = mapped.only(residential_rows(mapped.frame[request.use], listed(request.residential)))
            notes.add("Only residential roofs are sampled, so estimate with --scale residential.")
        if mapped and method == "roofs":
            sample = _draw_roofs(mapped, request, reserves, notes)
        else:
            assert ground is not None
            places = random_points(ground, size + reserves, request.seed)
            sample = pd.DataFrame(places, columns=["longitude", "latitude"])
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
        request.seed,
        notes.final(),
        ground,
        mapped.places if mapped else None,
    )
    if request.out is not None:
        extra = {"area_m2": result.area_m2, "structures": result.structures}
        with results_folder("plan", request, notes, extra) as folder:
            _write(result, folder)
    return result


def _draw_roofs(roofs: Roofs, request: PlanRequest, reserves: int, notes: Notes) -> pd.DataFrame:
    assert roofs.places is not None
    population, size, field = len(roofs.frame), request.size, request.roof_area_field
    if size > population:
        raise InputError(
            f"A sample of {size:,} is larger than the {population:,} roofs there are. Lower --size."
        )
    if size + reserves > population:
        notes.add(f"Only {population - size:,} roofs are left for the {reserves:,} reserves.")
    drawn = random_roofs(population, size + reserves, request.seed)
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
    names = [f"boundary-{number}" for number in range(1, len(boundary) + 1)]
    write_gpx(folder / "sample.gpx", sample, boundary, names)
    write_kml(folder / "sample.kml", sample, boundary, names)
    layer = gpd.GeoDataFrame(
        sample, geometry=gpd.points_from_xy(sample["longitude"], sample["latitude"]), crs=4326
    )
    write_table(layer, folder / "sample.gpkg")
    with explained(folder / "sample.shp", RuntimeError):  # pyogrio's errors are of this class.
        layer.to_file(folder / "sample.shp")
    if result._area:
        outline = join_across_meridian(np.array(boundary, dtype=object))
        write_table(
            gpd.GeoDataFrame(geometry=[shapely.MultiPolygon(list(outline))], crs=4326), folder / "area.gpkg"
        )
    sheets = plan_maps(result)
    write_bytes(folder / "map.pdf", as_pdf_pages(sheets))
    with separately("map.png"):
        write_bytes(folder / "map.png", as_file(sheets[0], dpi=150))
