"""One mesh from one choice of edge lengths and seed vertices, all in the frame's units."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely import Geometry

from . import regions
from .frame import FINEST
from .seeds import lattice, lattice_count
from .triangle import triangulate

# The lattice is a little finer than the limit, so that rounding does not split its edges.
_SLACK = 0.999


class Draft(NamedTuple):
    vertices: np.ndarray
    triangles: np.ndarray


@dataclass(frozen=True)
class Layout:
    """`inner` is the area of fine triangles; `ring` is the width of the coarse ones around it."""

    inner: Geometry
    points: np.ndarray
    ring: float
    inner_edge: float | None
    outer_edge: float | None
    cutoff: float | None

    def expected_count(self, edge: float) -> float:
        """About how many vertices an inner edge length makes without seeds."""
        count = lattice_count(self.inner, edge)
        if self.ring:
            outer = self._outer_edge(edge)
            count += lattice_count(regions.ringed(self.inner, self.ring), outer)
            count += self.inner.length / edge * (1 - edge / outer) - lattice_count(self.inner, outer) / 2
        return count

    def draft(self, edge: float, seeds: np.ndarray) -> Draft:
        outer = self._outer_edge(edge) if self.ring else edge
        domain = regions.ringed(self.inner, self.ring) if self.ring else self._exact_domain(edge)
        corners, segments, holes = regions.outline(domain, outer * _SLACK)
        fine = self.inner.simplify(edge / 10).buffer(0.6 * edge, quad_segs=2)
        vertices = seeds[_inside(domain, seeds, max(self.cutoff or 0, min(edge, 1) / 20) / 2)]
        for area, spacing in ((fine, edge), (domain.difference(fine.buffer(outer / 3, quad_segs=2)), outer)):
            nodes = lattice(area, spacing * _SLACK)
            nodes = nodes[_inside(domain, nodes, 0.45 * spacing)]
            if len(vertices):
                distances, _ = KDTree(vertices).query(nodes, distance_upper_bound=0.45 * spacing)
                nodes = nodes[np.isinf(distances)]
            vertices = np.concatenate([vertices, nodes])
        shapely.prepare(self.inner)

        def too_large(triangles: np.ndarray) -> np.ndarray:
            longest = np.linalg.norm(triangles - np.roll(triangles, 1, axis=1), axis=2).max(axis=1)
            marked = longest > outer
            between = (longest > edge) & ~marked
            marked[between] = shapely.intersects(self.inner, shapely.polygons(triangles[between]))
            return marked

        vertices = np.concatenate([corners, vertices])
        return Draft(*triangulate(vertices, segments, holes, too_large, 50 * len(vertices) + 100_000))

    def _outer_edge(self, edge: float) -> float:
        return max(edge, self.outer_edge or max(self.ring / 2, min(3 * edge, 2 * self.ring)))

    def _exact_domain(self, edge: float) -> Geometry:
        """With no ring the mesh ends at the outline, less any detail too fine for its triangles."""
        detail = self.cutoff or min(edge, 1) / 10
        domain = regions.without_detail(self.inner, detail)
        while domain.area < self.inner.area / 2 and detail > 4 * FINEST:  # All of it is that narrow.
            detail /= 2
            domain = regions.without_detail(self.inner, detail)
        return regions.covering(self.inner if domain.is_empty else domain, self.points, detail)


def _inside(area: Geometry, points: np.ndarray, clearance: float) -> np.ndarray:
    core = area.buffer(-max(clearance, FINEST), quad_segs=2)
    shapely.prepare(core)
    return shapely.contains_xy(core, *points.T)
