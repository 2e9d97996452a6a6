"""Totals for polygons that do not fit the units or the raster: say so, and never report a false 0."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
import shapely
from scipy.sparse import csr_array

from ...errors import InputError, name_some
from ...files.geo.rasters import RasterStack
from ...files.sources import about, named
from ...grids.areas import Polygons, Tally
from ...grids.cover import Cover, cover_notices
from ...grids.places import Places
from ...models.draws.totals import Level
from .job import Job

Array = np.ndarray
Found = TypeVar("Found")
_MARGIN_KM = 2.0
_MOST_OUTSIDE, _FEWEST_MOVED = 0.2, 0.8  # shares of all the places, and of those outside
_PROBES = 5  # along each side of a unit
_MOST_ELSEWHERE = 0.25  # of a unit's area


def with_margin(job: Job, locate_all: Callable[[], Found]) -> Found:
    """Run a pass that fills the polygons' tally, and again if places just outside would escape calibration.

    Official totals for every polygon hold those who live on a coast that is drawn a little too far inland.
    """
    result, polygons, official = locate_all(), job.polygons, job.official
    if not (polygons and official and official.level in polygons.levels) or polygons.areas.within:
        return result
    first = polygons.tally
    complete = not np.isnan(official.of(polygons.levels[official.level][1])).any()
    if not (complete and 0 < first.outside <= _MOST_OUTSIDE * first.located):
        return result
    polygons.tally, polygons.areas.within = Tally(), _MARGIN_KM
    widened = locate_all()
    if polygons.tally.moved >= _FEWEST_MOVED * first.outside:
        return widened
    polygons.tally, polygons.areas.within = first, 0.0
    return result


def members_by_point(job: Job, places: Places, ids: Array) -> csr_array:
    """Each unit counts wholly where its point lies."""
    polygons = job.polygons
    assert polygons is not None
    located = with_margin(job, lambda: polygons.locate(places.x, places.y, places.crs))
    if located.outside.all():
        with about(polygons.source):
            raise InputError(
                "No unit lies in any polygon. Check that both cover the same ground, and their CRS."
            )
    job.notices += polygons.notices("of the units", f" ({name_some(ids[located.outside])})")
    if polygons.are_catchments:
        job.notices.append(
            "Each unit counts wholly in the catchments that hold its point, so their totals are rough. "
            "--share BUILDINGS.tif measures the distance from each settled cell."
        )
    elif places.shapes is not None and (cut := _cut_by_borders(polygons, places, located.first)).any():
        text = (
            f"Borders cut through {cut.sum():,} of the units ({name_some(ids[cut])}). Each counts wholly in "
            "the polygon that holds its point; --share BUILDINGS.tif splits it by its buildings."
        )
        job.notices += named(polygons.source, [text])
    return located.members


def _cut_by_borders(polygons: Polygons, places: Places, first: Array) -> Array:
    """Units that lie in good part under another name than their point, by a lattice of points in each."""
    slots = polygons.slots(max(polygons.levels, key=lambda level: len(polygons.levels[level][1])))
    shapes = places.shapes.to_numpy()
    west, south, east, north = shapely.bounds(shapes).T

    def lattice(units: Array, steps: Array) -> tuple[Array, Array, Array]:
        across, up = (np.tile(part.ravel(), len(units)) for part in np.meshgrid(steps, steps))
        units = np.repeat(units, len(steps) ** 2)
        return units, west[units] + across * (east - west)[units], south[units] + up * (north - south)[units]

    def elsewhere(units: Array, x: Array, y: Array) -> Array:
        located = polygons.areas.locate(x, y, places.shapes.crs)
        other = ~located.outside & (slots[located.first] != slots[first[units]])
        return np.bincount(units[other], minlength=len(shapes))

    near_border = np.flatnonzero(elsewhere(*lattice(np.flatnonzero(np.isfinite(west)), np.array([0.1, 0.9]))))
    units, x, y = lattice(near_border, (np.arange(_PROBES) + 0.5) / _PROBES)
    inside = shapely.contains_xy(shapes[units], x, y)
    if not inside.any():
        return np.zeros(len(shapes), bool)
    probes = np.bincount(units[inside], minlength=len(shapes))
    return elsewhere(units[inside], x[inside], y[inside]) > _MOST_ELSEWHERE * probes


def blank_without_units(polygons: Polygons, levels: list[Level]) -> list[str]:
    """A polygon that holds no unit's point may well hold people."""
    found = []
    for level in (level for level in levels if level.name in polygons.levels):
        if (bare := level.units == 0).any():
            level.blank(bare)
            found.append(
                f"No unit has its point in {level.name} {name_some(np.array(level.names)[bare], 20)}, so "
                "those totals are left empty, and are not 0. If the polygons are finer than the units, "
                "split the units with --share BUILDINGS.tif."
            )
    return named(polygons.source, found)


def blank_unseen(polygons: Polygons, levels: list[Level], stack: RasterStack, outcome: str) -> list[str]:
    """A polygon without a settled cell has 0 people only if the raster shows it to be empty."""
    ours = [(level, *polygons.levels[level.name]) for level in levels if level.name in polygons.levels]
    in_doubt = np.any([level.units[codes] == 0 for level, codes, _ in ours], axis=0)
    of_polygons = Cover.of(stack, polygons.areas.shapes, in_doubt, stack.holds_zeros(stack.names[0]))
    found = []
    for level, codes, names in ours:
        cover = of_polygons.grouped(codes, len(names))
        unknown = (level.units[: len(names)] == 0) & ~cover.empty
        level.blank(np.flatnonzero(unknown))
        found += cover_notices(cover, level.name, names, unknown, outcome)
    return named(polygons.source, found)
