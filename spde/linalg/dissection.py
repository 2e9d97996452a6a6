"""Nested dissection (George 1973) from the graph alone, for factors that take long.

A separator is a set of vertices whose removal splits the graph in two. It is eliminated last, and each part
is ordered in the same way. The distances to a few far-apart vertices serve as coordinates. Of the cuts
across several directions, the one with the fewest boundary vertices for its balance is taken and thinned.

References
----------
George (1973). Nested dissection of a regular finite element mesh. SIAM Journal on Numerical Analysis 10,
    345-363.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, dijkstra, maximum_bipartite_matching

Array = np.ndarray
_LARGEST_LEAF, _LANDMARKS, _SMOOTHING_PASSES = 100, 5, 16
_LEAST_SHARE = 0.25  # of the vertices, on each side of a cut


def dissect(graph: sp.csr_array, order_leaf: Callable[[sp.csr_array], Array]) -> Array:
    """The order of elimination. `graph` is symmetric and has no diagonal."""
    size = graph.shape[0]
    if size <= _LARGEST_LEAF or not graph.nnz:
        return order_leaf(graph) if graph.nnz else np.arange(size)
    count, labels = connected_components(graph, directed=False)
    if count > 1:  # Whole components are dealt into two halves, which need no separator.
        first_half = np.cumsum(np.bincount(labels)) <= size / 2
        first_half[0], first_half[-1] = True, False
        sides = np.where(first_half[labels], 0, 1)
    else:
        sides = _cut(graph)
    parts = [np.flatnonzero(sides == side) for side in (0, 1)]
    if not all(map(len, parts)):
        return order_leaf(graph)
    ordered = [part[dissect(graph[part][:, part], order_leaf)] for part in parts]
    return np.concatenate([*ordered, np.flatnonzero(sides == 2)])


def _directions(graph: sp.csr_array) -> Array:
    """(vertices, directions). The sums are of whole numbers, so they are the same on every processor."""
    distances, nearest = [], dijkstra(graph, indices=0, unweighted=True)
    for _ in range(_LANDMARKS):
        distances.append(dijkstra(graph, indices=int(nearest.argmax()), unweighted=True))
        nearest = np.min(distances, axis=0)
    smooth, degrees = 4096 * np.column_stack(distances), np.diff(graph.indptr)[:, None]
    for _ in range(_SMOOTHING_PASSES):
        smooth = (graph @ smooth + smooth) // (degrees + 1)
    return np.column_stack([one - other for one, other in combinations(smooth.T, 2)])


def _cut(graph: sp.csr_array) -> Array:
    """0 or 1 for the vertices on each side, and 2 for those of the separator."""
    size = graph.shape[0]
    cuts = np.arange(int(_LEAST_SHARE * size), int((1 - _LEAST_SHARE) * size))
    best, sides = np.inf, np.zeros(size, dtype=np.int64)
    for direction in _directions(graph).T:
        rank = np.argsort(np.argsort(direction, kind="stable"))
        reach = np.maximum(np.maximum.reduceat(rank[graph.indices], graph.indptr[:-1]), rank)
        # A vertex is in the separator of a cut if it lies at or before the cut, and a neighbour lies after.
        separated = cuts + 1 - np.cumsum(np.bincount(reach, minlength=size))[cuts]
        costs = separated / np.maximum((cuts + 1 - separated) * (size - 1 - cuts), 1e-9)
        if costs.min() < best:
            best, cut = costs.min(), cuts[costs.argmin()]
            sides = np.where(rank > cut, 1, np.where(reach > cut, 2, 0))
    for side in (1, 0, 1, 0):
        _thin(graph, sides, side)
    return sides


def _thin(graph: sp.csr_array, sides: Array, side: int) -> None:
    """Replace the separator by a smallest vertex cover of its edges to one side (König's theorem)."""
    separator = np.flatnonzero(sides == 2)
    touched = np.unique(graph[separator].indices)
    touched = touched[sides[touched] == side]
    if not len(touched):
        return
    edges = sp.csr_array(graph[separator][:, touched])
    edges.indices, edges.indptr = edges.indices.astype(np.intc), edges.indptr.astype(np.intc)
    partner = maximum_bipartite_matching(edges, perm_type="column")
    # Follow alternating paths from the separator's unmatched vertices. Those reached can leave it.
    leaving = partner < 0
    while True:
        joining = edges.T @ leaving.astype(np.int64) > 0
        if (reached := leaving | joining[partner]).sum() == leaving.sum():
            break
        leaving = reached
    sides[separator[leaving]], sides[touched[joining]] = 1 - side, 2
