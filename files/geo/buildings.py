"""One shape for each building: outlines closed, dissolved layers taken apart, and copies found."""

import geopandas as gpd
import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from .longitudes import is_lon_lat

Array = np.ndarray
_ONE_BUILDING = 1.0  # metres between the parts of a polygon
_SAME_PLACE = 0.05  # metres, which covers the rounding of degrees to seven decimals
_STACK = 0.02  # metres within which footprints are searched as one
_SEARCHED_AT_ONCE = 100_000


def closed_lines_as_areas(shapes: Array) -> Array:
    lines = np.flatnonzero(shapely.get_dimensions(shapes) == 1)
    areas, shapes = shapely.build_area(shapes[lines]), shapes.copy()
    closed = shapely.area(areas) > 0
    shapes[lines[closed]] = shapely.make_valid(areas[closed], method="structure")
    return shapes


def separate(shapes: gpd.GeoSeries, whole: Array | bool = False) -> tuple[Array, Array]:
    """The buildings in the features, and the position of each one's feature, in rising order.

    Each point of a feature is a building. Its polygons or lines are one if they lie within a metre.
    Features marked `whole` are one building whatever their parts.
    """
    values = closed_lines_as_areas(shapes.to_numpy())
    several = (shapely.get_num_geometries(values) > 1) & np.logical_not(whole)
    if not several.any():
        return values, np.arange(len(values))
    parts, owners = values[several], np.flatnonzero(several)
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts, within = shapely.get_parts(parts, return_index=True)
        owners = owners[within]
    metres = 111_000 if is_lon_lat(shapes.crs) else shapes.crs.axis_info[0].unit_conversion_factor
    one, other = shapely.STRtree(parts).query(parts, "dwithin", _ONE_BUILDING / metres)
    joined = (owners[one] == owners[other]) & (shapely.get_dimensions(parts[one]) > 0)
    links = coo_array((np.ones(joined.sum()), (one[joined], other[joined])), (len(parts), len(parts)))
    groups = connected_components(links, directed=False)[1]
    order = np.argsort(groups, kind="stable")
    starts = np.flatnonzero(np.diff(groups[order], prepend=-1))
    buildings = [
        parts[g[0]] if len(g) == 1 else shapely.union_all(parts[g]) for g in np.split(order, starts[1:])
    ]
    positions = np.concatenate([np.flatnonzero(~several), owners[order[starts]]])
    in_order = np.argsort(positions, kind="stable")
    found = np.concatenate([values[~several], np.array(buildings, dtype=object)])
    return found[in_order], positions[in_order]


def inner_radii(shapes: Array) -> Array:
    """The radius of the largest disc round each centroid that lies in the shape; 0 if there is none."""
    centroids, radii = shapely.centroid(shapes), np.zeros(len(shapes))
    inside = (shapely.area(shapes) > 0) & shapely.intersects(shapes, centroids)
    radii[inside] = np.nan_to_num(shapely.distance(centroids[inside], shapely.boundary(shapes[inside])))
    return radii


def find_copies(centres: Array, areas: Array, radii: Array) -> tuple[Array, Array]:
    """For each footprint, the position of the one that it copies, or -1; and whether it lies in a larger one.

    Only the (n, 2) centroids, the areas and the `inner_radii` are needed, all in metres. A copy has the
    place and the area of an earlier footprint; or each has the other's centroid in its inner disc, and
    neither is twice as large; or it is the only point in an outline's inner disc.
    """
    one, other = _neighbours(centres, np.maximum(radii, _SAME_PLACE))
    gaps = np.hypot(*(centres[one] - centres[other]).T)
    small, large = np.minimum(areas[one], areas[other]), np.maximum(areas[one], areas[other])
    same = (gaps <= _SAME_PLACE) & (small >= 0.98 * large)
    redrawn = (gaps < np.minimum(radii[one], radii[other])) & (2 * small >= large)
    copy = (same | redrawn) & (one < other)
    originals = np.full(len(areas), len(areas))
    np.minimum.at(originals, other[copy], one[copy])
    distinct = (originals[one] == len(areas)) & (originals[other] == len(areas))
    marks = distinct & (areas[one] > 0) & (areas[other] == 0)
    marks &= np.bincount(one[marks], minlength=len(areas))[one] == 1
    originals[other[marks]] = one[marks]
    nested = distinct & (areas[other] < areas[one]) & ((radii[other] > 0) | (areas[other] == 0))
    inside = (np.bincount(other[nested & (radii[one] > 0)], minlength=len(areas)) > 0) & (
        originals == len(areas)
    )
    return np.where(originals < len(areas), originals, -1), inside


def _neighbours(centres: Array, radii: Array) -> tuple[Array, Array]:
    """Pairs in which the second lies within the radius of the first."""
    places = np.round(centres / _STACK) @ np.array([1, 1j])
    firsts, stacks = np.unique(places, return_index=True, return_inverse=True)[1:]
    # Of equal footprints only the first is searched, since thousands would make millions of pairs.
    searched = np.concatenate([firsts, np.flatnonzero(np.abs(radii - radii[firsts[stacks]]) > _STACK)])
    del places, stacks
    tree, pairs = KDTree(centres, balanced_tree=False), [np.zeros((2, 0), np.int64)]
    for start in range(0, len(searched), _SEARCHED_AT_ONCE):
        part = searched[start : start + _SEARCHED_AT_ONCE]
        counts = tree.query_ball_point(centres[part], radii[part], return_length=True)
        if len(part := part[counts > 1]):
            found = tree.query_ball_point(centres[part], radii[part])
            pairs.append(np.stack([np.repeat(part, list(map(len, found))), np.concatenate(found)]))
    one, other = np.hstack(pairs)
    return one[one != other], other[one != other]
