"""Triangulating in rounds until no edge is too long."""

from dataclasses import dataclass

import numpy as np
import shapely
from shapely import Geometry

from ...errors import InputError
from .triangle import Draft, triangulate

_MOST_ROUNDS = 60


@dataclass(frozen=True)
class EdgeLimits:
    """Triangles that touch `area` keep to `inner`, and all keep to `outer`. Either may be infinite."""

    area: Geometry
    inner: float
    outer: float

    def exceeded(self, draft: Draft) -> np.ndarray:
        """The longest edge of each triangle that is too large, as pairs of vertices."""
        corners = draft.vertices[draft.triangles]
        sides = corners - corners[:, [1, 2, 0]]
        lengths = np.hypot(sides[..., 0], sides[..., 1])
        longest = lengths.max(axis=1)
        marked = longest > self.outer
        between = (longest > self.inner) & ~marked
        shapely.prepare(self.area)
        marked[between] = shapely.intersects(self.area, shapely.polygons(corners[between]))
        ends = (lengths[marked].argmax(axis=1)[:, None] + [0, 1]) % 3
        return np.unique(np.sort(np.take_along_axis(draft.triangles[marked], ends, axis=1)), axis=0)


def refined(vertices: np.ndarray, segments: np.ndarray, holes: np.ndarray, limits: EdgeLimits) -> Draft:
    """Split long edges at their middles. A circumcentre would make the lattice's next edges too long."""
    most_added = 20 * len(vertices) + 100_000
    for _ in range(_MOST_ROUNDS):
        draft = triangulate(vertices, segments, holes, most_added)
        if len(draft.vertices) - len(vertices) > 0.9 * most_added:
            break
        long_edges = limits.exceeded(draft)
        if not len(long_edges):
            return draft
        vertices, segments = _split(draft, long_edges)
    raise InputError(
        f"The outline is too intricate or narrow to mesh: {len(draft.vertices):,} vertices were not enough. "
        "Simplify it, or give an outer offset above 0."
    )


def _split(draft: Draft, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    count = len(draft.vertices)
    keys = [count, 1]
    _, segment, edge = np.intersect1d(np.sort(draft.segments) @ keys, edges @ keys, return_indices=True)
    halves = [np.column_stack([ends, count + edge]) for ends in edges[edge].T]
    return (
        np.concatenate([draft.vertices, draft.vertices[edges].mean(axis=1)]),
        np.concatenate([np.delete(draft.segments, segment, axis=0), *halves]),
    )
