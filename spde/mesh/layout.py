"""One mesh from one choice of edge lengths and seed vertices, all in the frame's units."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely import Geometry

from . import regions
from .frame import FINEST, STEP
from .refine import EdgeLimits, refined
from .seeds import lattice, lattice_count
from .triangle import Draft

# A vertex added to a lattice makes edges up to its circumcircles' diameter, 2 / sqrt(3) spacings. Were
# that over the limit, each split would call for another, right across the mesh.
SPACING_PER_LIMIT = 0.86


@dataclass(frozen=True)
class Layout:
    """`inner` is the area of fine triangles; `ring` is the width of the coarse ones around it.

    The edges are the lattice spacings that keep to the caller's limits, or None where there is no limit.
    """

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
        corners, segments, holes = regions.outline(domain, outer)
        fine = regions.grown(self.inner, 0.7 * edge) if self.ring else domain
        coarse = domain.difference(regions.grown(fine, outer / 3)) if self.ring else shapely.Polygon()
        vertices = seeds[_inside(domain, seeds, max(self.cutoff or 0, min(edge, 1) / 20) / 2)]
        for area, spacing in ((fine, edge), (coarse, outer)):
            nodes = lattice(area, spacing)
            nodes = nodes[_inside(domain, nodes, 0.45 * spacing)]
            if len(vertices):
                distances, _ = KDTree(vertices).query(nodes, distance_upper_bound=0.45 * spacing)
                nodes = nodes[np.isinf(distances)]
            vertices = np.concatenate([vertices, nodes])
        return refined(np.concatenate([corners, vertices]), segments, holes, self.limits)

    @property
    def limits(self) -> EdgeLimits:
        return EdgeLimits(self.inner, _limit(self.inner_edge), _limit(self.outer_edge))

    def _outer_edge(self, edge: float) -> float:
        return max(edge, self.outer_edge or max(self.ring / 2, min(3 * edge, 2 * self.ring)))

    def _exact_domain(self, edge: float) -> Geometry:
        """With no ring the mesh ends at the outline, less any detail too fine for its triangles."""
        detail = min(self.cutoff or min(edge, 1) / 10, min(edge, 1) / 2)
        domain = regions.without_detail(self.inner, detail)
        while domain.area < self.inner.area / 2 and detail > 4 * FINEST:  # All of it is that narrow.
            detail /= 2
            domain = regions.without_detail(self.inner, detail)
        domain = self.inner if domain.is_empty else domain
        if not len(self.points):
            return domain
        # Without this hair's breadth, rounding would leave points that lie on the outline outside it.
        return regions.covering(domain, self.points, detail).buffer(8 * STEP, join_style="mitre")


def _limit(edge: float | None) -> float:
    return edge / SPACING_PER_LIMIT if edge else np.inf


def _inside(area: Geometry, points: np.ndarray, clearance: float) -> np.ndarray:
    core = area.buffer(-max(clearance, FINEST), quad_segs=2)
    shapely.prepare(core)
    return shapely.contains_xy(core, *points.T)
