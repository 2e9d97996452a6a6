"""The only module that calls Triangle, through meshpy.

Triangle ends the process on repeated vertices or crossing segments, so callers clean those out. meshpy
does the same when a refinement callback raises, as on Ctrl-C, so none is used.
"""

from itertools import chain
from typing import Any, NamedTuple

import numpy as np

SMALLEST_ANGLE = 25


class Draft(NamedTuple):
    vertices: np.ndarray
    triangles: np.ndarray
    segments: np.ndarray


def triangulate(vertices: np.ndarray, segments: np.ndarray, holes: np.ndarray, most_added: int) -> Draft:
    """The Delaunay mesh within the segments, with vertices added until no angle is too small."""
    from meshpy.triangle import MeshInfo, internals

    given, made = MeshInfo(), MeshInfo()
    given.set_points(vertices.tolist())
    given.set_facets(segments.tolist())
    given.set_holes(holes.tolist())
    # meshpy's own `build` cannot cap the added vertices, and changes the locale under other threads.
    internals.triangulate(f"pzjQq{SMALLEST_ANGLE}S{most_added}", given, made, MeshInfo(), None)
    return Draft(_read(made.points, 2, float), _read(made.elements, 3, int), _read(made.facets, 2, int))


def _read(rows: Any, width: int, dtype: type) -> np.ndarray:
    values = chain.from_iterable(map(rows.__getitem__, range(len(rows))))
    return np.fromiter(values, dtype, len(rows) * width).reshape(-1, width)
