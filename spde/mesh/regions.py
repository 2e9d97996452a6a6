"""The polygons a mesh covers: cleaned boundaries, non-convex hulls and the outer ring."""

import numpy as np
import shapely
from shapely import Geometry

from ...errors import InputError
from .frame import FINEST, STEP
from .union import union_of_boxes

_FINEST_HULL_CELL = 1 / 600


def as_polygons(boundary: object) -> np.ndarray:
    """The polygons in a geometry, or in a list, series or frame of them, valid or not."""
    parts = np.ravel(np.array(getattr(boundary, "geometry", boundary), dtype=object))
    if not shapely.is_valid_input(parts).all():
        raise InputError(
            "The boundary must be a shapely polygon or multipolygon, or several of them. "
            "Turn an array of corners into one with shapely.Polygon(corners)."
        )
    polygons = polygon_parts(parts)
    if not len(polygons):
        raise InputError("The boundary holds no polygon. Give a polygon, or give its points as `points`.")
    if not np.isfinite(shapely.get_coordinates(polygons)).all():
        raise InputError("The boundary has a missing or infinite coordinate. Check how it was projected.")
    return polygons


def refuse_far_apart(points: np.ndarray, corners: np.ndarray) -> None:
    """No point anywhere near the boundary is the mark of two coordinate systems."""
    low, high = corners.min(axis=0), corners.max(axis=0)
    reach = (high - low).max()
    if not ((points >= low - reach) & (points <= high + reach)).all(axis=1).any():
        raise InputError(
            f"No point is near the boundary: the first is ({points[0, 0]:.8g}, {points[0, 1]:.8g}), and the "
            f"boundary spans x {low[0]:.8g} to {high[0]:.8g} and y {low[1]:.8g} to {high[1]:.8g}. "
            "Put both in the same coordinate system, with x first."
        )


def merged(polygons: np.ndarray) -> Geometry:
    """One valid area from polygons that may nest, touch, overlap or cross themselves."""
    area = shapely.union_all(shapely.make_valid(polygons, method="structure", keep_collapsed=False))
    if not area.area > FINEST**2:
        raise InputError("The boundary encloses no area: its corners repeat or lie on a line.")
    return area


def _dilated(cells: np.ndarray, radius: float) -> np.ndarray:
    """The cells within a few cells' distance of these."""
    most, (height, width) = int(radius), cells.shape
    wider, found = np.pad(cells, most), np.zeros_like(cells)
    for row, column in np.argwhere(np.hypot(*np.mgrid[-most : most + 1, -most : most + 1]) <= radius):
        found |= wider[row : row + height, column : column + width]
    return found


def hull(points: np.ndarray, margin: float) -> Geometry:
    """The area within about `margin` of the points, with bays and gaps narrower than that closed.

    It is drawn on a grid, so its cost does not grow with the points.
    """
    cell = max(margin / 4, _FINEST_HULL_CELL)
    reach = max(margin / cell, 2.5)
    border = int(2 * reach) + 2
    columns, rows = np.rint(points / cell).astype(np.int64).T + border
    filled = np.zeros((rows.max() + border + 1, columns.max() + border + 1), bool)
    filled[rows, columns] = True
    closed = ~_dilated(~_dilated(filled, 2 * reach), reach)
    row, column = np.nonzero(np.diff(closed))  # Where each run of cells starts and ends, in turn.
    runs = shapely.box(column[::2] + 0.5, row[::2] - 0.5, column[1::2] + 0.5, row[::2] + 0.5)
    return shapely.transform(union_of_boxes(runs).simplify(1.2), lambda corners: (corners - border) * cell)


def grown(area: Geometry, margin: float) -> Geometry:
    """The area and all within about `margin` of it. Islands are far quicker buffered one by one."""
    if margin <= FINEST:
        return area
    parts = polygon_parts(area)
    rough = shapely.simplify(parts, margin / 10, preserve_topology=False)
    rough = np.where(shapely.is_empty(rough), shapely.convex_hull(parts), rough)
    return shapely.union_all(shapely.buffer(rough, margin, quad_segs=3))


def covering(area: Geometry, points: np.ndarray, margin: float) -> Geometry:
    """The area, plus a hull around any points that lie off it."""
    shapely.prepare(area)
    strays = points[~shapely.intersects_xy(area, *points.T)]
    strays = strays[~shapely.dwithin(area, shapely.points(strays), 4 * STEP)]
    return area.union(hull(strays, margin)) if len(strays) else area


def ringed(area: Geometry, margin: float) -> Geometry:
    """A convex polygon of few corners that clears the area by at least `margin`."""
    tolerance = max(0.07 * margin, 0.005)
    return area.convex_hull.buffer(1.05 * (margin + tolerance), quad_segs=4).simplify(tolerance)


def without_detail(area: Geometry, size: float) -> Geometry:
    """Drop wiggles, spits and cracks narrower than `size`, each of which would cost many triangles."""
    half = max(size, 4 * FINEST) / 2
    smooth = area.simplify(half, preserve_topology=False)
    for distance in (half, -2 * half, half):
        parts = shapely.buffer(polygon_parts(smooth), distance, join_style="mitre", mitre_limit=10)
        smooth = shapely.union_all(parts)
    return smooth.simplify(half / 2)


def outline(area: Geometry, longest: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Distinct corners, the segments between them, and a point in each hole."""
    # Snapping merges nearly equal corners and puts a corner wherever two rings touch.
    area = shapely.set_precision(shapely.set_precision(area, STEP), 0).normalize()
    rings = shapely.segmentize(shapely.get_rings(polygon_parts(area)), longest)
    gaps = polygon_parts(area.envelope.buffer(1, join_style="mitre").difference(area))
    # Triangle clears the outside by itself, and can crash on a hole's point beyond the convex hull.
    holes = gaps[shapely.bounds(gaps)[:, 0] >= area.bounds[0]]
    return *corners_and_segments(rings), shapely.get_coordinates(shapely.point_on_surface(holes))


def corners_and_segments(lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    coordinates, line = shapely.get_coordinates(lines, return_index=True)
    corners, index = np.unique(coordinates, axis=0, return_inverse=True)
    index = index.ravel()
    return corners, np.column_stack([index[:-1], index[1:]])[line[:-1] == line[1:]]


def polygon_parts(geometry: Geometry | np.ndarray) -> np.ndarray:
    parts = shapely.get_parts(geometry)
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts = shapely.get_parts(parts)
    return parts[(shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(parts)]
