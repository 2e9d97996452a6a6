"""Tie the places of the roster, the polygons and the projections to one another by name."""

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...errors import InputError, name_some
from ...files.geo.vectors import reproject
from ...files.geo.zones import Overlaps
from ...files.sources import source_name
from ...models.households.data.names import find_names, match_names
from ...models.households.data.roster import RosterPlaces, qualify
from .inputs import NamedPolygons


@dataclass(frozen=True)
class Division:
    """Polygons that divide the country, each with the number of the place it belongs to."""

    what: str
    shapes: gpd.GeoSeries
    place: np.ndarray
    names: list[str]


@dataclass(frozen=True)
class Geography:
    """Where the areas or the units have no polygons of their own, they are another of the divisions."""

    places: RosterPlaces
    regions: Division
    areas: Division
    units: Division
    projections: np.ndarray  # by unit; NaN where there is none

    @property
    def divisions(self) -> list[Division]:
        """Each once."""
        return list({part.what: part for part in (self.regions, self.areas, self.units)}.values())


def match_geography(
    places: RosterPlaces,
    regions: NamedPolygons,
    areas: NamedPolygons | None,
    units: NamedPolygons | None,
    projections: pd.Series,
    notices: list[str],
) -> Geography:
    by_region = _divide("region", places.regions, regions, notices)
    by_area, region_of_area = by_region, np.arange(len(by_region.names))
    if areas is not None:
        within = by_region.place[_largest_overlap(areas.shapes, regions.shapes)]
        known = places.areas
        if places.qualified:
            areas = replace(areas, names=list(map(qualify, np.array(by_region.names)[within], areas.names)))
            own = (area.removeprefix(qualify(places.regions[r], "")) for area, r in _with_regions(places))
            known = list(map(qualify, np.array(by_region.names)[places.region_of_area], own))
        by_area = _divide("area", known, areas, notices)
        region_of_area = np.empty(len(by_area.names), dtype=np.int64)
        region_of_area[by_area.place] = within
        region_of_area[: len(known)] = places.region_of_area
    names = list(projections.index)
    if units is not None:
        by_unit = _divide("projection unit", [], units, [])
    else:
        by_unit = max(by_region, by_area, key=lambda division: (find_names(names, division.names) >= 0).sum())
    found, loose_matches = match_names(
        names, by_unit.names, "projections' names", f"the {by_unit.what} polygons"
    )
    notices += loose_matches
    people = np.full(len(by_unit.names), np.nan)
    people[found] = projections.to_numpy()
    places = replace(places, regions=by_region.names, areas=by_area.names, region_of_area=region_of_area)
    geography = Geography(places, by_region, by_area, by_unit, people)
    for part in geography.divisions:
        if pairs := Overlaps(part.shapes).pairs([part.names[at] for at in part.place]):
            notices.append(f"Some {part.what}s overlap: {pairs}. A cell there counts in the first only.")
    return geography


def _with_regions(places: RosterPlaces) -> zip:
    return zip(places.areas, places.region_of_area, strict=True)


def _divide(what: str, known: list[str], polygons: NamedPolygons, notices: list[str]) -> Division:
    """The roster's places keep their numbers and take the map's spelling. The map's others follow them."""
    shape, distinct = pd.factorize(pd.Series(polygons.names))
    where = source_name(polygons.source, f"the {what} polygons")
    found, loose_matches = match_names(known, list(distinct), f"roster's {what}s", where)
    extra = np.setdiff1d(np.arange(len(distinct)), found)
    notices += loose_matches
    if len(extra):
        notices.append(
            f"The roster has no households in {len(extra):,} of the {len(distinct):,} {what}s of {where} "
            f"({name_some(distinct[extra])}). They are predicted from the others, with wider intervals."
        )
    order = np.concatenate([found, extra])
    return Division(what, polygons.shapes, np.argsort(order)[shape], list(distinct[order]))


def _largest_overlap(small: gpd.GeoSeries, large: gpd.GeoSeries) -> np.ndarray:
    """For each small shape, the large one that holds most of it, or else the nearest."""
    pieces, holders = reproject(small, large.crs).to_numpy(), large.to_numpy()
    tree = shapely.STRtree(holders)
    piece, holder = tree.query(pieces, predicate="intersects")
    if not len(piece):
        raise InputError("No area touches a region. Check the coordinate systems of --areas and --regions.")
    order = np.argsort(shapely.area(shapely.intersection(pieces[piece], holders[holder])))
    best = tree.nearest(pieces)
    best[piece[order]] = holder[order]
    return best
