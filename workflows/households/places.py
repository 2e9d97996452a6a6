"""Tie the places of the roster, the polygons and the projections to one another by name."""

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...errors import InputError, Note, name_some
from ...files.geo.longitudes import side_by_side
from ...files.geo.vectors import reproject
from ...files.geo.zones import Overlaps
from ...files.sources import source_name
from ...models.households.data.names import find_names, match_names
from ...models.households.data.roster import RosterPlaces, qualify
from .inputs import Division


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
    regions: Division,
    areas: Division | None,
    units: Division | None,
    projections: pd.Series,
    notices: list[str],
) -> Geography:
    by_region = _in_order(places.regions, regions, notices)
    by_area, region_of_area = by_region, np.arange(len(by_region.names))
    if areas is not None:
        within = by_region.place[_largest_overlap(areas.shapes, regions.shapes)]
        known = places.areas
        if places.qualified:
            qualified = map(qualify, np.array(by_region.names)[within], np.array(areas.names)[areas.place])
            place, distinct = pd.factorize(pd.Series(qualified))
            areas = replace(areas, place=place, names=list(distinct))
            listed = zip(places.areas, places.region_of_area, strict=True)
            own = (area.removeprefix(qualify(places.regions[region], "")) for area, region in listed)
            known = list(map(qualify, np.array(by_region.names)[places.region_of_area], own))
        by_area = _in_order(known, areas, notices)
        region_of_area = np.empty(len(by_area.names), dtype=np.int64)
        region_of_area[by_area.place] = within
        region_of_area[: len(known)] = places.region_of_area
    names = list(projections.index)
    by_unit = units or max(by_region, by_area, key=lambda part: (find_names(names, part.names) >= 0).sum())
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


def _in_order(known: list[str], polygons: Division, notices: list[str]) -> Division:
    """The roster's places keep their numbers and take the map's spelling. The map's others follow them."""
    what, distinct = polygons.what, pd.Index(polygons.names)
    where = source_name(polygons.source, f"the {what} polygons")
    found, loose_matches = match_names(known, polygons.names, f"roster's {what}s", where)
    extra = np.setdiff1d(np.arange(len(distinct)), found)
    notices += loose_matches
    if len(extra):
        notices.append(
            Note(
                f"The roster has no households in {len(extra):,} of the {len(distinct):,} {what}s of {where} "
                f"({name_some(distinct[extra])}). They are predicted from the others, with wider intervals."
            )
        )
    order = np.concatenate([found, extra])
    return replace(polygons, place=np.argsort(order)[polygons.place], names=list(distinct[order]))


def _largest_overlap(small: gpd.GeoSeries, large: gpd.GeoSeries) -> np.ndarray:
    """For each small shape, the large one that holds most of it, or else the nearest."""
    large = side_by_side(large)
    pieces, holders = side_by_side(reproject(small, large.crs), large).to_numpy(), large.to_numpy()
    tree = shapely.STRtree(holders)
    piece, holder = tree.query(pieces, predicate="intersects")
    if not len(piece):
        raise InputError("No area touches a region. Check the coordinate systems of --areas and --regions.")
    order = np.argsort(shapely.area(shapely.intersection(pieces[piece], holders[holder])))
    best = tree.nearest(pieces)
    best[piece[order]] = holder[order]
    return best
