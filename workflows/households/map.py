"""Read everything that puts the households on a map."""

from dataclasses import replace

import numpy as np

from ...files.geo.rasters import RasterStack, open_stack
from ...files.sources import about
from ...grids.cover import Cover, cover_notices
from ...grids.settled import SettledCells
from ...models.households.data.roster import RosterPlaces
from ...models.households.totals import MapLevel
from ...options.households import HouseholdsRequest
from .inputs import Division, Reader
from .places import Geography, match_geography
from .zones import ZoneMap, map_zones


def read_map(
    request: HouseholdsRequest, places: RosterPlaces, reader: Reader
) -> tuple[ZoneMap, list[MapLevel]]:
    notices, regions = reader.notices, reader.polygons("region", request.regions, request.region_field)
    assert regions is not None
    areas = reader.polygons("area", request.areas, request.area_field)
    units = reader.polygons("projection unit", request.projection_units, request.projection_field)
    own = reader.polygons("polygon", request.polygons, request.polygon_name)
    geography = match_geography(places, regions, areas, units, reader.projections(), notices)
    rasters = {"buildings": request.buildings, "settlement": request.settlement_raster}
    given = {name: path for name, path in rasters.items() if path is not None}
    with open_stack(given, request.crs, {"settlement": request.settlement_codes or ()}) as stack:
        with about(request.buildings):
            cells = SettledCells.read(stack, regions.shapes, request.say)
        notices += stack.notices
        zone_map = map_zones(request, cells, geography, notices)
        levels = zone_map.levels()
        if own is not None:
            levels.append((zone_map.polygon_level(str(request.polygon_name), own, notices), own))
        return zone_map, [
            level if division is None else _with_unknown(level, division, stack, geography, notices)
            for level, division in levels
        ]


def _with_unknown(
    level: MapLevel, division: Division, stack: RasterStack, geography: Geography, notices: list[str]
) -> MapLevel:
    """A place without a settled cell has 0 people only if the raster shows it to be empty."""
    bare, place = level.cells == 0, division.place
    cover = Cover.of(stack, division.shapes, bare[place], stack.holds_zeros("buildings"))
    cover = cover.grouped(place, len(bare))
    unknown = bare & ~cover.empty
    # A whole unit's projection over a part of its buildings would put too many people in each.
    if division is geography.units and (cut := cover.partial & ~bare & (geography.projections > 0)).any():
        notices.append(
            f"The building raster covers only part of {cut.sum():,} projection units: "
            f"{cover.shown(level.places, cut)}. If the rest is settled, their people per building are too "
            "high: extend the raster, or empty their projections."
        )
    notices += cover_notices(
        cover, level.name, level.places, unknown, "Only that part's buildings are counted."
    )
    return replace(level, unknown=tuple(np.flatnonzero(unknown)))
