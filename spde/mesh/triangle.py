"""The only module that calls Triangle, through meshpy.

Triangle ends the process on repeated vertices or crossing segments, so callers clean those out. meshpy
does the same when a refinement callback raises, as on Ctrl-C, so refinement goes in rounds without one.
"""

from collections.abc import Callable
from itertools import chain
from typing import Any

import numpy as np

from ...errors import InputError

SMALLEST_ANGLE = 25
_MOST_ROUNDS = 60


def triangulate(
    vertices: np.ndarray,
    segments: np.ndarray,
    holes: np.ndarray,
    too_large: Callable[[np.ndarray], np.ndarray],
    most_added: int,
) -> tuple[np.ndarray, np.ndarray]:
    """A Delaunay mesh of well-shaped triangles, refined until `too_large(corners)` marks none."""
    from meshpy.triangle import MeshInfo, internals

    def run(switches: str, source: Any) -> Any:
        result = MeshInfo()
        internals.triangulate(
            f"{switches}pzjQq{SMALLEST_ANGLE}S{most_added}", source, result, MeshInfo(), None
        )
        return result

    given = MeshInfo()
    given.set_points(vertices.tolist())
    given.set_facets(segments.tolist())
    given.set_holes(holes.tolist())
    mesh = run("", given)
    for _ in range(_MOST_ROUNDS):
        points, triangles = _read(mesh.points, 2, np.float64), _read(mesh.elements, 3, np.int64)
        if len(points) >= len(vertices) + most_added:
            break
        corners = points[triangles]
        marked = too_large(corners)
        if not marked.any():
            return points, triangles
        # A limit just under a triangle's own area splits it once; a negative limit is none.
        limits = np.where(marked, 0.99 * np.linalg.det(corners[:, 1:] - corners[:, :1]) / 2, -1)
        mesh.element_volumes.setup()
        for index, limit in enumerate(limits.tolist()):
            mesh.element_volumes[index] = limit
        mesh = run("ra", mesh)
    raise InputError(
        f"The outline is too intricate to mesh: {len(points):,} vertices were not enough. "
        "Give a larger cutoff, or an outer offset above 0."
    )


def _read(rows: Any, width: int, dtype: type) -> np.ndarray:
    values = chain.from_iterable(map(rows.__getitem__, range(len(rows))))
    return np.fromiter(values, dtype, len(rows) * width).reshape(-1, width)
