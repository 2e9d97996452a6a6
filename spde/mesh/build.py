"""Building a mesh from points, a boundary or both."""

import warnings
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ...errors import InputError
from . import regions, settings, sizing
from .barrier import as_barrier, following
from .checks import as_finite_coordinates, positions, shapes_in
from .frame import FINEST, Frame
from .layout import SPACING_PER_LIMIT, Layout
from .memory import require_memory
from .mesh import Mesh
from .seeds import distinct, thinned
from .strays import placeholders
from .triangle import Draft

# As a share of the extent. The boundary's effect on a Matérn field fades within one range.
_RING = 0.3


def build_mesh(
    points: ArrayLike | None = None,
    *,
    boundary: object = None,
    max_edge: settings.Lengths = None,
    offset: settings.Lengths = None,
    cutoff: float | None = None,
    target_vertices: int | None = None,
    barrier: object = None,
) -> Mesh:
    """Mesh an inner area finely and a ring around it coarsely. Every point lies inside the result.

    The mesh is a constrained Delaunay triangulation, refined until its angles are at least 25 degrees. The
    ring keeps the edge of the mesh, where a field's variance is too large, away from the data. Lengths are
    in the unit of the coordinates, which are taken as planar.

    Parameters
    ----------
    points : array of shape (n, 2), GeoSeries or GeoDataFrame, optional
        The coordinates. Without a boundary, their non-convex hull is the inner area. Polygons among the
        shapes are part of the inner area, and lines give their corners.
    boundary : shapely polygon or multipolygon, or several, or a GeoSeries or GeoDataFrame, optional
        The inner area. If it and the points both state a CRS, it is reprojected to theirs.
    max_edge : float or (float, float), optional
        The longest edge in the inner area, or ``(inner, outer)``.
    offset : float or (float, float), optional
        The width of the ring, or ``(inner, outer)`` to widen the inner area too. With ``offset=0``
        there is no ring: the mesh ends at the inner area's outline and keeps its holes and islands.
    cutoff : float, optional
        Put vertices on the points, but none closer together than this.
    target_vertices : int, optional
        About how many vertices to make. Without this, `max_edge` and `cutoff`, the count follows from
        the number of points.
    barrier : shapely polygon or multipolygon, or several, or a GeoSeries or GeoDataFrame, optional
        The barrier of a `Matern` field. The mesh covers it too, and has edges along its outline. That adds
        vertices to `target_vertices`. It is reprojected as the boundary is.

    Returns
    -------
    Mesh
        The triangulation.

    References
    ----------
    Shewchuk (1996). Triangle: engineering a 2D quality mesh generator and Delaunay triangulator.

    Examples
    --------
    >>> points = np.random.default_rng(0).uniform(0, 100, (200, 2))
    >>> mesh = spde.build_mesh(points, max_edge=(10, 30))
    >>> bool(mesh.edge_length_at(points).max() <= 10)
    True
    """
    edges = settings.as_edges(max_edge)
    offsets = settings.as_pair(offset, "offset", alone=1, zero=True)
    cutoff = settings.as_length(cutoff, "cutoff", zero=True)
    target = settings.as_target(target_vertices)
    places, polygons = _points_and_polygons(points, boundary)
    if not len(places) and not len(polygons):
        raise InputError("There is nothing to mesh. Give at least one point, or a boundary.")
    corners = shapely.get_coordinates(polygons)
    if len(places) and len(corners):
        regions.refuse_far_apart(places, corners)

    widest = max(length or 0 for length in offsets)
    everything = np.concatenate([places, corners])
    frame = Frame.around(everything, widest, fallback=widest or 5 * (edges[0] or edges[1] or 0) or 1)
    places = distinct(frame.inward(places))
    margin, ring = map(frame.length, offsets)
    layout = Layout(
        inner=_inner_area(places, shapely.transform(polygons, frame.inward), margin),
        points=places,
        ring=_RING if ring is None else ring and max(ring, 16 * FINEST),
        inner_edge=_edge(frame, edges[0]),
        outer_edge=_edge(frame, edges[1]),
        cutoff=None if cutoff is None else max(frame.length(cutoff * (1 + 1e-6)) or 0, 4 * FINEST),
    )
    _refuse_too_many(layout, frame, target)
    require_memory(target or 0, "build")
    draft = _draft(layout, target)
    if barrier is not None:
        area = as_barrier(_reprojected(barrier, boundary if points is None else points))
        draft = following(
            draft, shapely.transform(area, lambda at: (at - frame.origin) / frame.scale), layout
        )
    return Mesh(frame.outward(draft.vertices), draft.triangles)


def _reprojected(shapes: Any, like: Any) -> Any:
    ours, theirs = (getattr(given, "crs", None) for given in (like, shapes))
    return shapes.to_crs(ours) if ours is not None and theirs is not None and ours != theirs else shapes


def _points_and_polygons(points: Any, boundary: Any) -> tuple[np.ndarray, np.ndarray]:
    boundary = _reprojected(boundary, points)
    polygons = np.empty(0, object) if boundary is None else regions.as_polygons(boundary)
    if (shapes := shapes_in(points)) is not None:
        if (absent := shapely.is_missing(shapes) | shapely.is_empty(shapes)).any():
            raise InputError(f"Some points have no shape ({positions(absent)}). Fill in or remove them.")
        areas = shapely.get_dimensions(shapes) == 2
        polygons = np.concatenate([polygons, regions.as_polygons(shapes[areas])]) if areas.any() else polygons
        points = shapely.get_coordinates(shapes[~areas])
    places = np.empty((0, 2)) if points is None else as_finite_coordinates(points, "points")
    if len(places) > 10 and (missing := placeholders(places)).any():
        warnings.warn(
            f"Some points are 0, 0 or a like code, far from the rest ({positions(missing)}). That usually "
            "stands for a missing place, and the mesh reaches out to it. Fill in or remove them.",
            stacklevel=3,
        )
    return places, polygons


def _edge(frame: Frame, length: float | None) -> float | None:
    return None if length is None else SPACING_PER_LIMIT * max(frame.length(length) or 0, 1e-30)


def _inner_area(places: np.ndarray, polygons: np.ndarray, margin: float | None) -> shapely.Geometry:
    # Few points say little about where the area ends, so their hull is looser.
    usual = float(np.clip(0.8 / np.sqrt(max(len(places), 1)), 0.02, 0.25))
    if not len(polygons):
        return regions.hull(places, usual if margin is None else margin)
    return regions.covering(regions.grown(regions.merged(polygons), margin or 0), places, margin or 0.02)


def _draft(layout: Layout, target: int | None) -> Draft:
    usual = sizing.default_count(len(layout.points))
    if target or not (layout.inner_edge or layout.cutoff):
        return sizing.draft_near(layout, target or usual)
    seeds = layout.points[:0]
    if layout.cutoff:
        seeds = thinned(layout.points, np.full(len(layout.points), layout.cutoff))
    edge = layout.inner_edge or max(sizing.edge_for(layout, usual), 2 * (layout.cutoff or 0))
    return layout.draft(min(edge, layout.outer_edge or edge), seeds)


def _refuse_too_many(layout: Layout, frame: Frame, target: int | None) -> None:
    edge = layout.inner_edge or layout.outer_edge
    if edge is None:
        return
    count = layout.expected_count(edge)
    limit = edge / SPACING_PER_LIMIT * frame.scale
    cause = f"Edges of at most {limit:.3g} would make about {count:,.0f} vertices"
    if count > settings.MOST_VERTICES or edge < 4 * FINEST:
        raise InputError(
            f"{cause}, and the limit is {settings.MOST_VERTICES:,}. The data span {frame.scale:.3g}: "
            "check that max_edge is in the unit of the coordinates, or give target_vertices instead."
        )
    if target and count > 1.5 * target + 50:
        raise InputError(f"{cause}, far above target_vertices={target:,}. Raise either, or drop one.")
    require_memory(count, "build")
