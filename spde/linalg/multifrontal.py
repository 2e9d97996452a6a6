"""The supernodal multifrontal Cholesky factorisation H = L L', and the selected inverse.

A supernode is a run of columns J of L that have the same rows B below them. The factorisation goes up the
elimination tree: each supernode factorises its dense panel and hands the Schur complement on B to its parent.

Takahashi's recursion comes down the tree and gives S = H^-1 on the pattern of L. With U = L_BJ L_JJ^-1,

    S_BJ = -S_BB U        S_JJ = (L_JJ L_JJ')^-1 - U' S_BJ.

References
----------
Liu (1992). The multifrontal method for sparse matrix solution. SIAM Review 34, 82-109.
Takahashi, Fagan and Chin (1973). Formation of a sparse bus impedance matrix and its application to
    short circuit study. Proceedings of the 8th PICA Conference.
"""

import numpy as np

from ..compiled import kernel
from .blas import LEFT, LOWER, NON_UNIT, PLAIN, RIGHT, TRANSPOSED, gemm, potrf, symm, syrk, trmm, trsm, trtri
from .symbolic import Supernodes

Array = np.ndarray
index = np.uint64  # Unsigned indices spare the loops a test for negative ones.


@kernel
def factorise(tree: Supernodes, values: Array, panels: Array, stack: Array, status: Array) -> float:
    """Fill `panels` and return the log-determinant; NaN if not positive definite."""
    log_determinant = 0.0
    for node in range(tree.first.size - 1):
        width = tree.first[node + 1] - tree.first[node]
        depth = tree.below_start[node + 1] - tree.below_start[node]
        height = width + depth
        panel = panels[tree.panel_start[node] :]
        update = stack[tree.update_start[node] :]
        for at in range(width * height):
            panel[index(at)] = 0.0
        for at in range(tree.entry_start[node], tree.entry_start[node + 1]):
            panel[tree.entry_place[index(at)]] = values[tree.entry[index(at)]]
        # The children's updates reach the panel before it is factorised, and the update after.
        for to_update in range(2):
            for slot in range(tree.child_start[node], tree.child_start[node + 1]):
                child = tree.children[slot]
                start = tree.below_start[child]
                count = tree.below_start[child + 1] - start
                for column in range(count):
                    target = np.int64(tree.in_parent[start + column])
                    source = tree.update_start[child] + column * count
                    if to_update == 0 and target < width:
                        base = target * height
                        for row in range(column, count):
                            panel[index(base + tree.in_parent[index(start + row)])] += stack[
                                index(source + row)
                            ]
                    elif to_update == 1 and target >= width:
                        base = (target - width) * depth - width
                        for row in range(column, count):
                            update[index(base + tree.in_parent[index(start + row)])] += stack[
                                index(source + row)
                            ]
            if to_update == 0:
                potrf((LOWER, width, panel, height, status))
                if status[0] != 0:
                    return np.nan
                if depth:
                    lower = panel[width:]
                    trsm(
                        (RIGHT, LOWER, TRANSPOSED, NON_UNIT, depth, width, 1.0, panel, height, lower, height)
                    )
                    syrk((LOWER, PLAIN, depth, width, -1.0, lower, height, 0.0, update, depth))
        for column in range(width):
            log_determinant += 2.0 * np.log(panel[column * (height + 1)])
    return log_determinant


@kernel
def invert_selected(
    tree: Supernodes, panels: Array, out: Array, stack: Array, work: Array, inverse: Array, status: Array
) -> None:
    """Takahashi's recursion by blocks. Writes the inverse's value at each entry of the matrix to `out`."""
    for node in range(tree.first.size - 2, -1, -1):
        width = tree.first[node + 1] - tree.first[node]
        depth = tree.below_start[node + 1] - tree.below_start[node]
        height = width + depth
        known = stack[tree.update_start[node] :]
        for at in range(width * height):
            work[index(at)] = panels[index(tree.panel_start[node] + at)]
        # With D the diagonal block and B the rows below it, `work` becomes [D^-1; B D^-1].
        trtri((LOWER, NON_UNIT, width, work, height, status))
        if depth:
            scaled = work[width:]
            trmm((RIGHT, LOWER, PLAIN, NON_UNIT, depth, width, 1.0, work, height, scaled, height))
            symm(
                (LEFT, LOWER, depth, width, -1.0, known, depth, scaled, height, 0.0, inverse[width:], height)
            )
            gemm(
                (
                    TRANSPOSED,
                    PLAIN,
                    width,
                    width,
                    depth,
                    -1.0,
                    scaled,
                    height,
                    inverse[width:],
                    height,
                    0.0,
                    inverse,
                    height,
                )
            )
        syrk((LOWER, TRANSPOSED, width, width, 1.0, work, height, 1.0 if depth else 0.0, inverse, height))
        for at in range(tree.entry_start[node], tree.entry_start[node + 1]):
            out[tree.entry[index(at)]] = inverse[tree.entry_place[index(at)]]
        for slot in range(tree.child_start[node], tree.child_start[node + 1]):
            child = tree.children[slot]
            start = tree.below_start[child]
            count = tree.below_start[child + 1] - start
            for column in range(count):
                source = np.int64(tree.in_parent[start + column])
                target = tree.update_start[child] + column * count
                if source < width:
                    base = source * height
                    for row in range(column, count):
                        stack[index(target + row)] = inverse[index(base + tree.in_parent[index(start + row)])]
                else:
                    base = (source - width) * depth - width
                    for row in range(column, count):
                        stack[index(target + row)] = known[index(base + tree.in_parent[index(start + row)])]


@kernel(fast=True)
def solve(tree: Supernodes, panels: Array, vector: Array, work: Array) -> None:
    """Overwrite `vector` with the solution of L L' x = vector."""
    nodes = tree.first.size - 1
    for visit in range(2 * nodes):
        forward = visit < nodes
        node = visit if forward else 2 * nodes - 1 - visit
        first, start = tree.first[node], tree.below_start[node]
        width, depth = tree.first[node + 1] - first, tree.below_start[node + 1] - start
        height = width + depth
        for row in range(width):
            work[index(row)] = vector[index(first + row)]
        for row in range(depth):
            work[index(width + row)] = vector[tree.below[index(start + row)]]
        if forward:
            for column in range(width):
                base = tree.panel_start[node] + column * height
                value = work[column] / panels[base + column]
                work[column] = value
                for row in range(column + 1, height):
                    work[index(row)] -= panels[index(base + row)] * value
            for row in range(depth):
                vector[tree.below[index(start + row)]] = work[index(width + row)]
        else:
            for column in range(width - 1, -1, -1):
                base = tree.panel_start[node] + column * height
                known = 0.0
                for row in range(column + 1, height):
                    known += panels[index(base + row)] * work[index(row)]
                work[column] = (work[column] - known) / panels[base + column]
        for row in range(width):
            vector[index(first + row)] = work[index(row)]


@kernel
def solve_transposed(tree: Supernodes, panels: Array, block: Array, count: int, work: Array) -> None:
    """Overwrite a flat row-major (size, count) block with the solution of L' X = block."""
    for node in range(tree.first.size - 2, -1, -1):
        start = tree.below_start[node]
        width, depth = tree.first[node + 1] - tree.first[node], tree.below_start[node + 1] - start
        height = width + depth
        panel, mine = panels[tree.panel_start[node] :], block[tree.first[node] * count :]
        for row in range(depth):
            source = np.int64(tree.below[start + row]) * count
            for column in range(count):
                work[index(row * count + column)] = block[index(source + column)]
        if depth:
            gemm(
                (
                    PLAIN,
                    PLAIN,
                    count,
                    width,
                    depth,
                    -1.0,
                    work,
                    count,
                    panel[width:],
                    height,
                    1.0,
                    mine,
                    count,
                )
            )
        trsm((RIGHT, LOWER, PLAIN, NON_UNIT, count, width, 1.0, panel, height, mine, count))
