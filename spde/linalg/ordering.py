"""A fill-reducing order: nested dissection by METIS (George 1973; Karypis and Kumar 1998), dense rows last.

A small set of vertices that splits the graph is ordered after the two parts, and each part is split in turn.
For a planar mesh of n vertices the Cholesky factor then has O(n log n) entries.
"""

import numpy as np
import pymetis
import scipy.sparse as sp

_SMALLEST_TO_DISSECT = 48


def fill_reducing_order(graph: sp.csr_array) -> np.ndarray:
    """The unknowns in the order to eliminate them. `graph` is symmetric and has no diagonal."""
    size = graph.shape[0]
    # Fixed effects and large groups touch most of the mesh, and would hide its separators.
    dense = np.diff(graph.indptr) > max(60.0, 3 * np.sqrt(size))
    sparse = np.flatnonzero(~dense)
    if len(sparse) >= _SMALLEST_TO_DISSECT:
        inner = graph[sparse][:, sparse] if dense.any() else graph
        if inner.nnz:
            index = pymetis.zero_copy_dtype()
            adjacency = pymetis.CSRAdjacency(inner.indptr.astype(index), inner.indices.astype(index))
            sparse = sparse[np.asarray(pymetis.nested_dissection(adjacency)[0])]
    return np.concatenate([sparse, np.flatnonzero(dense)])
