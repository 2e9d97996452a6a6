"""A fill-reducing order: multiple minimum degree (Liu 1985), with dense rows last.

Minimum degree always eliminates the unknowns that have the fewest neighbours left. Where that leaves much
arithmetic, as in a space-time field, our nested dissection is tried too. On request the order is METIS's
(Karypis and Kumar 1998), which needs less arithmetic on the largest meshes.
The order decides which draws a seed gives, so it never depends on what happens to be installed.
"""

import os

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spilu

from ...errors import InputError
from .dissection import dissect

_SMALLEST_TO_ORDER = 48
_MANY_FLOPS, _MANY_FLOPS_EACH = 1e9, 2e5  # in all, and for each unknown


def _minimum_degree(graph: sp.csr_array) -> np.ndarray:
    """SciPy offers this order only with a factorisation, so we ask for one that drops every entry."""
    size = graph.shape[0]
    # The order is that of A + A', so one triangle is enough. Adding the diagonal drops the other's zeros.
    columns = np.repeat(np.arange(size), np.diff(graph.indptr))
    upper = sp.csc_array(((graph.indices < columns) * 1.0, graph.indices, graph.indptr), graph.shape)
    matrix = sp.csc_array(upper + sp.eye_array(size, format="csc") * (1e3 * size))
    matrix.indices, matrix.indptr = matrix.indices.astype(np.intc), matrix.indptr.astype(np.intc)
    factor = spilu(
        matrix,
        drop_tol=1,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        panel_size=1,
        options={"SymmetricMode": True, "Equil": False},
    )
    return np.argsort(factor.perm_c)


def _nested_dissection(graph: sp.csr_array) -> np.ndarray:
    try:
        from pymetis import CSRAdjacency, nested_dissection, zero_copy_dtype
    except ImportError:
        raise InputError(
            'POPSPDE_ORDERING=metis needs pymetis. Run `pip install ".[metis]"` in the checkout, '
            "or unset POPSPDE_ORDERING."
        ) from None
    index = zero_copy_dtype()
    adjacency = CSRAdjacency(graph.indptr.astype(index), graph.indices.astype(index))
    return np.asarray(nested_dissection(adjacency)[0])


_ORDERINGS = {"mmd": _minimum_degree, "metis": _nested_dissection}


def worth_dissecting(flops: float, size: int) -> bool:
    """Whether a factor in the default order takes so long that a fit would repay the search for a better."""
    return not os.environ.get("POPSPDE_ORDERING") and flops > max(_MANY_FLOPS, _MANY_FLOPS_EACH * size)


def fill_reducing_order(graph: sp.csr_array, dissected: bool = False) -> np.ndarray:
    """The unknowns in the order to eliminate them. `graph` is symmetric and has no diagonal."""
    name = os.environ.get("POPSPDE_ORDERING") or "mmd"
    if name not in _ORDERINGS:
        raise InputError(f"POPSPDE_ORDERING is {name!r}. Set it to 'mmd' or 'metis', or unset it.")
    size = graph.shape[0]
    # Fixed effects and large groups touch most of the mesh. They belong last, and would slow the search.
    dense = np.diff(graph.indptr) > max(60.0, 3 * np.sqrt(size))
    sparse = np.flatnonzero(~dense)
    if len(sparse) >= _SMALLEST_TO_ORDER:
        inner = graph[sparse][:, sparse] if dense.any() else graph
        if inner.nnz:
            sparse = sparse[dissect(inner, _minimum_degree) if dissected else _ORDERINGS[name](inner)]
    return np.concatenate([sparse, np.flatnonzero(dense)])
