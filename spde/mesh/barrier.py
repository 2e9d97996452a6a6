"""Making a mesh's edges follow the outline of a barrier, and marking the triangles that lie in it."""

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely import Geometry

from ...errors import InputError
from . import regions
from .frame import FINEST, STEP
from .layout import Layout
from .mesh import Mesh
from .refine import refined
from .triangle import Draft

_DETAIL = 1 / 6  # of a typical edge


class BarrierMesh(Mesh):
    """A mesh with a barrier of its own, which every field on it has. `in_barrier` marks its triangles."""

    def __init__(self, vertices: np.ndarray, triangles: np.ndarray, in_barrier: np.ndarray) -> None:
        super().__init__(vertices, triangles)
        self.in_barrier = np.array(in_barrier, dtype=bool).reshape(len(self.triangles))


def triangles_in(mesh: Mesh, barrier: Geometry) -> np.ndarray:
    """A triangle is in the barrier if its centroid is."""
    return shapely.intersects_xy(barrier, *mesh.vertices[mesh.triangles].mean(axis=1).T)


def as_barrier(barrier: object) -> Geometry:
    """One valid area from a polygon, or from a list, series or frame of them."""
    try:
        return regions.merged(regions.as_polygons(barrier))
    except InputError:
        raise InputError(
            "The barrier must be a shapely polygon or multipolygon, or several of them, with finite "
            "coordinates and some area. Give a river or a wall its width with line.buffer(width / 2)."
        ) from None


def following(draft: Draft, barrier: Geometry, layout: Layout) -> Draft:
    """Triangulate again, with the barrier's outline as fixed edges in place of the vertices near it."""
    corners = draft.vertices[draft.triangles]
    edge = float(np.median(np.linalg.norm(corners[:, 0] - corners[:, 1], axis=1)))
    domain = shapely.set_precision(shapely.coverage_union_all(shapely.polygons(corners)), STEP)
    detail = max(_DETAIL * edge, 4 * FINEST)
    barrier = _simplified(barrier.intersection(domain.envelope.buffer(edge, join_style="mitre")), detail)
    network = _noded(domain, barrier, detail)
    fixed, segments = regions.corners_and_segments(shapely.get_parts(network))
    spacing = KDTree(draft.vertices).query(draft.vertices, k=2)[0][:, 1]
    shapely.prepare(network)
    near = shapely.dwithin(network, shapely.points(draft.vertices), np.maximum(0.4 * spacing, 4 * STEP))
    holes = regions.outline(domain, 1e9)[2]
    return refined(np.concatenate([fixed, draft.vertices[~near]]), segments, holes, layout.limits)


def _noded(domain: Geometry, barrier: Geometry, detail: float) -> Geometry:
    """Both outlines within the domain, with a corner wherever they cross."""
    lines = shapely.multilinestrings(shapely.get_rings(regions.polygon_parts(barrier)))
    # The mesh may end at the same coast, and two nearly equal outlines would leave slivers between them.
    close = shapely.get_parts(shapely.line_merge(lines.intersection(domain.boundary.buffer(2 * detail))))
    alongside = shapely.union_all(close[shapely.length(close) > 12 * detail]) if len(close) else None
    if alongside:
        lines = lines.difference(alongside.buffer(detail / 4, cap_style="flat"))
    parts = shapely.get_parts(shapely.union_all([domain.boundary, lines], grid_size=STEP))
    middles = shapely.line_interpolate_point(parts, 0.5, normalized=True)
    return shapely.set_precision(
        shapely.multilinestrings(parts[shapely.dwithin(domain, middles, 2 * STEP)]), 0
    )


def _simplified(area: Geometry, detail: float) -> Geometry:
    """Without wiggles, ponds and islets of that size. A long wall stays, however thin."""

    def is_large(ring: Geometry) -> bool:
        return bool(ring.length > 8 * detail)

    parts = [
        shapely.Polygon(part.exterior, list(filter(is_large, part.interiors)))
        for part in regions.polygon_parts(area)
        if is_large(part.exterior)
    ]
    # The corners of a wall must not be cut off, so a narrow part is simplified by less than its width.
    rough = [part.simplify(min(detail, part.area / part.length / 2)) for part in parts]
    return shapely.union_all(shapely.make_valid(rough, method="structure")) if rough else shapely.Polygon()
