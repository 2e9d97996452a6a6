"""Where the published areas lie: their polygons, or failing that a point and a rough extent for each."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import KDTree

from ...files.geo.longitudes import central_longitude, in_one_piece, nearest_turn
from ...grids.places import local_plane
from ...grids.zones import CellZones
from ...models.draws.levels import level_names
from ...models.draws.zones import positions
from ...models.publication.hierarchy import AreaLevel
from ...results.result import Result
from ..predict.input import UnitRows

Array = np.ndarray
_MOST_POINTS, _LATTICE = 50_000, 200  # that are drawn from; along the longer side of the country


def shapes_of(level: AreaLevel, result: Result, rows: UnitRows | None, zones: CellZones | None) -> Any:
    """A GeoSeries with a shape, or None, for each area. It is None itself if nothing places the level."""
    if level.source in result.outlines:
        return _joined(*result.outlines[level.source], len(level.names))
    if zones and zones.level == level.source:
        return _joined(zones.shapes, positions(zones.names, level.names)[zones.codes], len(level.names))
    places = result.places
    if rows is None or places is None:
        return None
    codes = level_names(rows.frame, level.source)[0]
    if places.shapes is not None and places.shapes.notna().groupby(codes).any().all():
        return _joined(places.shapes, codes, len(level.names))
    if places.crs is None:
        return None
    lon, lat = places.points_in(4326)
    lon, units = nearest_turn(lon, central_longitude(lon)), np.bincount(codes)
    # Not weighted by people: the point would then move with figures that are withheld.
    lon, lat = nearest_turn(np.bincount(codes, lon) / units, 0.0), np.bincount(codes, lat) / units
    return gpd.GeoSeries.from_xy(lon, lat, crs=4326)


def extents_of(level: AreaLevel, shapes: Any, result: Result, rows: UnitRows | None) -> Any:
    """For areas that are only points: the ground that is nearer to their units than to any other.

    These are Voronoi cells. Further points, at some distance from every unit, stop them at the coast.
    """
    if shapes is None or rows is None or result.places is None or (shapes.geom_type != "Point").any():
        return None
    plane, codes = local_plane(*result.places.points_in(4326), 4326), level_names(rows.frame, level.source)[0]
    some = np.union1d(
        np.unique(codes, return_index=True)[1], np.arange(0, len(codes), len(codes) // _MOST_POINTS + 1)
    )
    points, first = np.unique(
        np.column_stack(result.places.points_in(plane))[some].round(3), axis=0, return_index=True
    )
    if len(points) < 2:
        return None
    tree, low, high = KDTree(points), points.min(axis=0), points.max(axis=0)
    step = max(np.quantile(tree.query(points, k=2)[0][:, 1], 0.95), (high - low).max() / _LATTICE)
    axes = (np.arange(start - 4 * step, end + 4 * step, step) for start, end in zip(low, high, strict=True))
    lattice = np.column_stack([axis.ravel() for axis in np.meshgrid(*axes)])
    distances = tree.query(lattice)[0]
    sites = shapely.multipoints(
        np.vstack([points, lattice[(distances > 1.5 * step) & (distances < 4 * step)]])
    )
    cells = shapely.get_parts(shapely.voronoi_polygons(sites, ordered=True))[: len(points)]
    joined = _joined(
        gpd.GeoSeries(shapely.make_valid(cells), crs=plane), codes[some][first], len(level.names)
    )
    return joined.fillna(shapes.to_crs(plane))  # All the units of an area may share their points with others.


def _joined(shapes: Any, codes: Array, count: int) -> Any:
    parts, order = shapes.to_numpy(), np.argsort(codes, kind="stable")
    groups = np.split(parts[order], np.searchsorted(codes[order], np.arange(count)))[1:]
    joined = [shapely.union_all(own) if len(own) > 1 else next(iter(own), None) for own in groups]
    return in_one_piece(gpd.GeoSeries(joined, crs=shapes.crs))
