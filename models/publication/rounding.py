"""Controlled rounding: each value goes to a neighbouring whole number, and so does each published sum.

The choice between floor and ceiling is a linear programme. If the sums form two nested families, as the rows
and the columns of a table do, its matrix is totally unimodular, so its solution is whole (Cox and Ernst,
1982). Among the solutions it takes the one with the least absolute change, over the values and the sums.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse import csr_array, eye_array, hstack, vstack

Array = np.ndarray
_WHOLE = 1e-6  # Nearer than this to a whole number, a value is that number.
_MOST_SEARCHED = 500  # values
_MOST_NODES = 50  # A limit of work, not of time, so that every machine gives the same figures.


def round_controlled(values: Array, assured: Sequence[Array], wished: Sequence[Array] = ()) -> Array:
    """Whole numbers whose total is the nearest to that of `values`.

    Each item of `assured` and `wished` gives every value the number of a sum, or -1 for none. The `assured`
    sums must form at most two nested families; each then changes by less than 1. So do the `wished` sums if a
    solution is found. With three families there may be none.
    """
    floors = np.floor(values + _WHOLE)
    free = np.flatnonzero(values - floors > _WHOLE)
    result = floors.astype(np.int64)
    if not len(free):
        return result
    parts = (values - floors)[free]
    firm = sums_of([np.zeros(len(free), np.int64), *(labels[free] for labels in assured)])
    matrix = csr_array(vstack([firm, sums_of([labels[free] for labels in wished])])) if wished else firm
    sums = matrix @ parts
    low, high = np.floor(sums + _WHOLE), np.ceil(sums - _WHOLE)
    low[0] = high[0] = np.floor(sums[0] + 0.5)
    cost = (1 - 2 * parts) + ((1 - 2 * (sums - low)) * (high > low)) @ matrix
    up, assured_rows = _vertex(cost, matrix, low, high), slice(firm.shape[0])
    if up is None:
        up = _vertex(cost, firm, low[assured_rows], high[assured_rows])
    assert up is not None
    # That is whole but for a few values, and those only if the wished sums cross.
    undecided = np.abs(up - up.round()) > _WHOLE
    everything = [np.ones(len(up), bool)] * (len(up) <= _MOST_SEARCHED)
    attempts = [(chosen, slice(None)) for chosen in (undecided, *everything)] + [(undecided, assured_rows)]
    for chosen, rows in attempts if undecided.any() else ():
        fixed, columns = matrix[rows] @ np.where(chosen, 0, up.round()), np.flatnonzero(chosen)
        found = _search(cost[chosen], matrix[rows][:, columns], low[rows] - fixed, high[rows] - fixed)
        if found is not None:
            up[chosen] = found
            break
    if (np.abs(up - up.round()) > 1e-3).any():
        raise ValueError("The assured sums do not form two nested families.")
    result[free] += up.round().astype(np.int64)
    return result


def sums_of(labellings: list[Array]) -> csr_array:
    """A row for each label of each labelling, but for -1."""
    blocks = []
    for labels in labellings:
        held = np.flatnonzero(labels >= 0)
        distinct, rows = np.unique(labels[held], return_inverse=True)
        blocks.append(csr_array((np.ones(len(held)), (rows, held)), (len(distinct), len(labels))))
    return csr_array(vstack(blocks))


def _vertex(cost: Array, matrix: csr_array, low: Array, high: Array) -> Array | None:
    """A sum is its floor plus a slack variable, which keeps to one equation for each."""
    # A sum of one value that may go either way says nothing, and there are as many as there are values.
    binding = np.flatnonzero((np.diff(matrix.indptr) > 1) | (low == high))
    matrix, low, high = matrix[binding], low[binding], high[binding]
    bounds = np.column_stack([np.zeros(len(cost) + len(low)), np.append(np.ones(len(cost)), high - low)])
    equations = hstack([matrix, -eye_array(len(low))])
    solved = linprog(np.append(cost, 0 * low), A_eq=equations, b_eq=low, bounds=bounds, method="highs-ds")
    return solved.x[: len(cost)] if solved.success else None


def _search(cost: Array, matrix: csr_array, low: Array, high: Array) -> Array | None:
    return milp(
        cost,
        integrality=1,
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(matrix, low, high),
        options={"node_limit": _MOST_NODES, "mip_rel_gap": 0.5},
    ).x
