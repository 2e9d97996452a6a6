"""The elimination tree, cut so that threads can work on separate subtrees (Geist and Ng 1989).

Each panel is computed by the same operations wherever the tree is cut, so no result depends on the cut.

References
----------
Geist and Ng (1989). Task scheduling for parallel sparse Cholesky factorization. International Journal of
    Parallel Programming 18, 291-314.
"""

import math
from typing import NamedTuple

import numpy as np

Array = np.ndarray
_MOST_CUTS = 64


class Cut(NamedTuple):
    """Supernodes in rising order: those of each thread's subtrees, and the ancestors that they share."""

    shares: list[Array]
    top: Array


def cut_tree(parent: Array, work: Array, threads: int) -> Cut:
    """The heaviest subtree gives its root to the top, again and again; the best of those cuts is kept.

    The supernodes are in postorder, and a root's parent is -1.
    """
    nodes = np.arange(len(parent))
    if threads == 1:
        return Cut([nodes], nodes[:0])
    lowest = nodes.tolist()
    for node, above in enumerate(parent.tolist()):
        if above >= 0:
            lowest[above] = min(lowest[above], lowest[node])
    below = np.append(0, np.cumsum(work))
    subtree = (below[1:] - below[lowest]).tolist()
    roots, shared, least = np.flatnonzero(parent < 0).tolist(), 0.0, math.inf
    for _ in range(_MOST_CUTS):
        roots.sort(key=subtree.__getitem__, reverse=True)
        loads, dealt = [0.0] * threads, []
        for root in roots:
            dealt.append((root, loads.index(min(loads))))
            loads[dealt[-1][1]] += subtree[root]
        if shared + max(loads) < least:
            least, best = shared + max(loads), dealt
        if not roots or shared > least:
            break
        shared += work[roots[0]]
        roots = roots[1:] + np.flatnonzero(parent == roots[0]).tolist()
    owner = np.full(len(parent), -1)
    for root, thread in best:
        owner[lowest[root] : root + 1] = thread
    return Cut([nodes[owner == thread] for thread in np.unique(owner[owner >= 0])], nodes[owner < 0])


def inverse_places(parent: Array, sizes: Array, cut: Cut) -> Array:
    """Where each panel of the selected inverse lies, and the total room last.

    Only its descendants need a panel, so each thread has room for one path down its subtrees.
    """
    ends, above, size = [0] * (len(parent) + 1), parent.tolist(), sizes.tolist()
    used = 0
    for node in cut.top.tolist():
        used = ends[node] = used + size[node]
    for share in cut.shares:
        start = used
        for node in reversed(share.tolist()):
            ends[node] = max(start, ends[above[node]]) + size[node]
            used = max(used, ends[node])
    return np.append(ends[:-1] - sizes, used)
