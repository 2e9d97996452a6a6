"""Read everything that puts the households on a map."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from ...files.geo.rasters import RasterStack, open_stack
from ...files.sources import about
from ...grids.cover import Cover, cover_notices
from ...models.households.data.roster import RosterPlaces
from ...models.households.totals import MapLevel
from ...options.types import FilePath, TableSource
from .cells import find_cells
from .inputs import NamedPolygons, Reader
from .places import match_geography
from .zones import ZoneMap, map_zones


@dataclass(frozen=True)
class MapInputs:
    region: str
    area: str | None
    buildings: FilePath
    regions: TableSource
    region_field: str
    areas: TableSource | None
    area_field: str | None
    projections: TableSource
    projection_name: str | None
    projection_people: str | None
    projection_units: TableSource | None
    projection_field: str | None
    settlement_raster: FilePath | None
    settlement_codes: dict[str, str] | None
    polygons: TableSource | None
    polygon_name: str | None
    within: float

    @classmethod
    def among(cls, given: Mapping[str, Any]) -> "MapInputs":
        return cls(**{field.name: given[field.name] for field in fields(cls)})


def read_map(
    inputs: MapInputs, places: RosterPlaces, reader: Reader, say: Callable[[str], None]
) -> tuple[ZoneMap, list[MapLevel]]:
    def polygons(role: str, source: TableSource | None, field: str | None) -> NamedPolygons | None:
        """Without a file of its own, a field is one of the regions' file."""
        return (
            None
            if field is None
            else reader.polygons(role, inputs.regions if source is None else source, field)
        )

    notices = reader.notices
    regions = reader.polygons("regions", inputs.regions, inputs.region_field)
    areas = polygons("areas", inputs.areas, inputs.area_field)
    units = polygons("projection_units", inputs.projection_units, inputs.projection_field)
    own = polygons("polygons", inputs.polygons, inputs.polygon_name)
    likely = [inputs.projection_field, inputs.area_field, inputs.area, inputs.region_field, inputs.region]
    projections = reader.projections(
        inputs.projections, inputs.projection_name, inputs.projection_people, list(filter(None, likely))
    )
    geography = match_geography(places, regions, areas, units, projections, notices)
    cells = find_cells(inputs.buildings, inputs.settlement_raster, geography, reader.crs, notices, say)
    codes = inputs.settlement_codes or {}
    zone_map = map_zones(cells, geography, inputs.settlement_raster, codes, inputs.within, notices)
    if len(places.settlements) > 1 and inputs.settlement_raster is None:
        notices.append(
            "There is no --settlement-raster, so each cell takes the roster's mixture of settlement types in "
            "its area. If one type was oversampled, that mixture is right only with --weight."
        )
    levels = zone_map.levels()
    if own is not None:
        with about(own.source):
            levels.append(zone_map.polygon_level(str(inputs.polygon_name), own, notices))
    shapes = {part.what.replace(" ", "_"): (part.shapes, part.place) for part in geography.divisions}
    if own is not None:
        shapes[levels[-1].name] = own.shapes, pd.factorize(pd.Series(own.names))[0]
    with open_stack({"buildings": inputs.buildings}, reader.crs) as stack:
        levels = [
            _with_unknown(level, stack, *shapes[level.name], zone_map.cells.holds_zeros, notices)
            if level.name in shapes
            else level
            for level in levels
        ]
    return zone_map, levels


def _with_unknown(
    level: MapLevel, stack: RasterStack, shapes: Any, place: np.ndarray, zeros: bool, notices: list[str]
) -> MapLevel:
    """A place without a settled cell has 0 people only if the raster shows it to be empty."""
    cover = Cover.of(stack, shapes, (level.cells == 0)[place], zeros).grouped(place, len(level.places))
    unknown = (level.cells == 0) & ~cover.empty
    notices += cover_notices(
        cover, level.name, level.places, unknown, "Only that part's buildings are counted."
    )
    return replace(level, unknown=tuple(np.flatnonzero(unknown)))
