"""The supernodal Cholesky factorisation H = L L', its solves, and the selected inverse.

A supernode is a run of columns J of L that have the same rows B below them. Its panel holds those columns, as
one strip of `tiles` for every four rows. The factorisation is left-looking (Ng and Peyton 1993): each panel
subtracts the products of the earlier panels that have rows in J, and is then factorised as a dense matrix.

Takahashi's recursion comes down the elimination tree and gives S = H^-1 on the pattern of L. The columns J of
the identity S L = L^-T are

    S_BJ L_JJ = -S_BB L_BJ        S_JJ L_JJ = L_JJ^-T - S_BJ' L_BJ.

Here rows, columns, widths and heights are counted in tiles.

References
----------
Ng and Peyton (1993). Block sparse Cholesky algorithms on advanced uniprocessor computers. SIAM Journal on
    Scientific Computing 14, 1034-1056.
Takahashi, Fagan and Chin (1973). Formation of a sparse bus impedance matrix and its application to
    short circuit study. Proceedings of the 8th PICA Conference.
"""

import numpy as np

from ..compiled import kernel, subroutine
from .simd import LANES, add_up, load, plus_product, plus_scaled, store, zeros
from .symbolic import Supernodes
from .tiles import (
    STRIPS,
    TILE,
    clear,
    copy,
    copy_transposed,
    divide,
    divide_by_transpose,
    factorise_tile,
    subtract_from_column,
    subtract_product,
    triangle,
)

Array = np.ndarray
index = np.uint64  # Unsigned indices spare the loops a test for negative ones.
_RUN = 32  # tiles of each strip that are gathered at a time, and stay in the first cache
GATHERED = STRIPS * _RUN * TILE


@kernel
def factorise(tree: Supernodes, values: Array, panels: Array, logs: Array, nodes: Array) -> None:
    """Fill the panels of `nodes`, and add their parts of log|H| to `logs`.

    A part is not finite unless H is positive definite.
    """
    for node in nodes:
        first, start = tree.first[node], tree.panel_start[node]
        width, height = tree.first[node + 1] - first, tree.row_start[node + 1] - tree.row_start[node]
        apart = TILE * width
        clear(panels, start, apart * height)
        for lane in range(LANES):  # The columns that only fill the last tile are those of the identity.
            panels[start + apart * width - TILE + 5 * lane] = 1.0
        for at in range(tree.entry_start[node], tree.entry_start[node + 1]):
            panels[index(start + tree.entry_place[index(at)])] = values[tree.entry[index(at)]]
        for update in range(tree.update_start[node], tree.update_start[node + 1]):
            source, begin, end = tree.updates[update, 0], tree.updates[update, 1], tree.updates[update, 2]
            columns, last = LANES * (tree.first[source + 1] - tree.first[source]), tree.row_start[source + 1]
            origin = tree.panel_start[source] - LANES * columns * tree.row_start[source]
            for row in range(begin, last, STRIPS):
                strips = origin + LANES * columns * row, LANES * columns, min(STRIPS, last - row)
                to = tree.strip_start[begin] + row
                a, b, c = tree.strip[index(to)], tree.strip[index(to + 1)], tree.strip[index(to + 2)]
                for column in range(begin, min(end, row + STRIPS)):
                    at = start + TILE * (tree.rows[index(column)] - first)
                    right = origin + LANES * columns * column
                    subtract_product(panels, (at + a, at + b, at + c), panels, strips, panels, right, columns)
        for column in range(width):
            strip = start + column * apart
            at = strip + column * TILE
            if column:
                subtract_from_column(panels, at, height - column, apart, strip, panels, strip, LANES * column)
            logs[node] += 2.0 * np.log(factorise_tile(panels, at))
            divide_by_transpose(panels, at + apart, height - column - 1, apart, triangle(panels, at))
        if not np.isfinite(logs[node]):
            break


@subroutine
def _transpose(panels: Array, start: int, width: int, height: int, out: Array) -> None:
    """A panel's lower tiles, as one strip for each column."""
    for row in range(height):
        for column in range(min(row + 1, width)):
            copy_transposed(
                out, TILE * (column * height + row), panels, start + TILE * (row * width + column)
            )


@subroutine
def _subtract_gathered(
    out: Array, at: int, apart: int, shape: tuple, gathered: Array, transposed: Array, run: tuple
) -> None:
    """From strips of `out`, subtract the gathered strips times a run of the panel's rows."""
    (count, width, height), (begin, end) = shape, run
    for column in range(width):
        places, right = (at, at + apart, at + 2 * apart), TILE * (column * height + begin)
        strips = 0, _RUN * TILE, count
        subtract_product(out, places, gathered, strips, transposed, right, LANES * (end - begin))
        at += TILE


@subroutine
def _substitute(
    out: Array, at: int, count: int, apart: int, shape: tuple, transposed: Array, lower: tuple
) -> None:
    """One column of X L_JJ = Y, in strips of `out` whose later columns are solved."""
    column, width, height = shape
    at += TILE * column
    later, right = LANES * (width - 1 - column), TILE * (column * height + column + 1)
    if later:
        subtract_from_column(out, at, count, apart, at + TILE, transposed, right, later)
    divide(out, at, count, apart, lower)


@kernel
def invert_selected(
    tree: Supernodes, panels: Array, out: Array, inverse: Array, work: tuple, nodes: Array
) -> None:
    """Write to `out` the inverse's value at the matrix's entries in `nodes`, whose ancestors are done."""
    transposed, gathered = work
    for node in nodes[::-1]:
        start, mine, rows = tree.panel_start[node], tree.inverse_start[node], tree.row_start[node]
        width, height = tree.first[node + 1] - tree.first[node], tree.row_start[node + 1] - rows
        apart = TILE * width
        _transpose(panels, start, width, height, transposed)
        clear(inverse, mine, apart * height)
        for top in range(width, height, STRIPS):
            count = min(STRIPS, height - top)
            for begin in range(width, height, _RUN):
                end = min(begin + _RUN, height)
                for strip in range(count):
                    row, to = rows + top + strip, TILE * (strip * _RUN - begin - rows)
                    for column in range(rows + begin, min(rows + end, row)):
                        at = tree.strip[index(tree.strip_start[index(column)] + row)]
                        copy(gathered, to + TILE * column, inverse, tree.in_inverse[index(column)] + at)
                    strips, origin = tree.strip_start[row], tree.in_inverse[row]
                    for column in range(max(rows + begin, row), rows + end):
                        at = origin + tree.strip[index(strips + column)]
                        copy_transposed(gathered, to + TILE * column, inverse, at)
                shape = count, width, height
                _subtract_gathered(
                    inverse, mine + top * apart, apart, shape, gathered, transposed, (begin, end)
                )
        for column in range(width - 1, -1, -1):
            lower, shape = triangle(panels, start + column * (apart + TILE)), (column, width, height)
            _substitute(inverse, mine + width * apart, height - width, apart, shape, transposed, lower)
        _invert_diagonal(panels, start, inverse, mine, (width, height), transposed, gathered)
        for at in range(tree.entry_start[node], tree.entry_start[node + 1]):
            out[tree.entry[index(at)]] = inverse[index(mine + tree.entry_place[index(at)])]


@subroutine
def _invert_diagonal(
    panels: Array, start: int, inverse: Array, mine: int, shape: tuple, transposed: Array, gathered: Array
) -> None:
    """S_JJ, once S_BJ is known."""
    width, height = shape
    apart = TILE * width
    for top in range(0, width, STRIPS):
        count = min(STRIPS, width - top)
        for begin in range(width, height, _RUN):
            end = min(begin + _RUN, height)
            for row in range(begin, end):
                for strip in range(count):
                    at = mine + row * apart + TILE * (top + strip)
                    copy_transposed(gathered, TILE * (strip * _RUN + row - begin), inverse, at)
            part = count, top + count, height
            _subtract_gathered(inverse, mine + top * apart, apart, part, gathered, transposed, (begin, end))
    for column in range(width - 1, -1, -1):
        strip, part = mine + column * apart, (column, width, height)
        lower, at = triangle(panels, start + column * (apart + TILE)), strip + TILE * column
        _substitute(inverse, strip + apart, width - 1 - column, apart, part, transposed, lower)
        for later in range(1, width - column):
            copy_transposed(inverse, at + TILE * later, inverse, at + apart * later)
        # L^-T is upper triangular, so the lower triangle of this tile of S needs only its diagonal.
        for lane in range(LANES):
            inverse[index(at + 5 * lane)] += lower[0][lane]
        solved, right = LANES * (width - 1 - column), TILE * (column * height + column + 1)
        subtract_from_column(inverse, at, 1, apart, at + TILE, transposed, right, solved)
        _finish_symmetric(inverse, at, panels, start + column * (apart + TILE))


@subroutine
def _finish_symmetric(inverse: Array, at: int, panels: Array, lower: int) -> None:
    """Solve the lower triangle of X L = Y for a symmetric tile X."""
    for column in range(LANES - 1, -1, -1):
        reciprocal = 1 / panels[index(lower + 5 * column)]
        for row in range(LANES - 1, column - 1, -1):
            value = inverse[index(at + 4 * column + row)]
            for later in range(column + 1, LANES):
                value -= inverse[index(at + 4 * later + row)] * panels[index(lower + 4 * column + later)]
            inverse[index(at + 4 * column + row)] = inverse[index(at + 4 * row + column)] = value * reciprocal


@kernel
def solve(tree: Supernodes, panels: Array, vectors: Array, work: Array, passes: int) -> None:
    """Overwrite each row b with the solution of L x = b, and in a second pass with that of L L' x = b.

    A panel is read once for all rows, and not at all where it would multiply zeros.
    """
    nodes = tree.first.size - 1
    for visit in range(passes * nodes):
        node = visit if visit < nodes else 2 * nodes - 1 - visit
        rows = tree.rows[tree.row_start[node] : tree.row_start[node + 1]]
        first, width = tree.first[node], tree.first[node + 1] - tree.first[node]
        for which in range(vectors.shape[0]):
            if visit >= nodes:
                _backward(panels, tree.panel_start[node], rows, width, vectors[which], work)
                continue
            for column in range(LANES * first, LANES * (first + width)):
                if vectors[which, index(column)] != 0:
                    _forward(panels, tree.panel_start[node], rows, width, vectors[which])
                    break


@subroutine
def _forward(panels: Array, start: int, rows: Array, width: int, vector: Array) -> None:
    for row in range(rows.size):
        at, known, to = start + TILE * width * row, LANES * rows[0], LANES * rows[row]
        even = odd = zeros()
        for _ in range(2 * min(row, width)):
            even = plus_scaled(even, vector[index(known)], load(panels, at))
            odd = plus_scaled(odd, vector[index(known + 1)], load(panels, at + LANES))
            at, known = at + 2 * LANES, known + 2
        store(vector, to, plus_scaled(plus_scaled(load(vector, to), -1.0, even), -1.0, odd))
        if row < width:
            (r0, r1, r2, r3), (l10, l20, l30, l21, l31, l32) = triangle(panels, at)
            x = vector[to : to + LANES]
            a = x[0] * r0
            b = (x[1] + l10 * a) * r1
            c = (x[2] + l20 * a + l21 * b) * r2
            x[0], x[1], x[2], x[3] = a, b, c, (x[3] + l30 * a + l31 * b + l32 * c) * r3


@subroutine
def _backward(panels: Array, start: int, rows: Array, width: int, vector: Array, work: Array) -> None:
    """`work` holds, for each column, four partial sums of its product with the known part."""
    for at in range(0, TILE * width, LANES):
        store(work, at, zeros())
    for step in range(rows.size):
        row = width + step if width + step < rows.size else rows.size - 1 - step
        strip, to = start + TILE * width * row, LANES * rows[row]
        if row < width:
            (r0, r1, r2, r3), (l10, l20, l30, l21, l31, l32) = triangle(panels, strip + TILE * row)
            x, sums = vector[to : to + LANES], TILE * row
            d = (x[3] - add_up(load(work, sums + 12))) * r3
            c = (x[2] - add_up(load(work, sums + 8)) + l32 * d) * r2
            b = (x[1] - add_up(load(work, sums + 4)) + l31 * d + l21 * c) * r1
            a = (x[0] - add_up(load(work, sums)) + l30 * d + l20 * c + l10 * b) * r0
            x[0], x[1], x[2], x[3] = a, b, c, d
        known = load(vector, to)
        for at in range(0, TILE * min(row, width), LANES):
            store(work, at, plus_product(load(work, at), load(panels, strip + at), known))


@kernel
def solve_transposed(
    tree: Supernodes, panels: Array, draws: Array, strips: int, transposed: Array, gathered: Array
) -> None:
    """Overwrite Z with the solution of X L = Z. `draws` holds Z as one strip for every four rows."""
    apart = draws.size // strips
    for node in range(tree.first.size - 2, -1, -1):
        start, rows, first = tree.panel_start[node], tree.row_start[node], tree.first[node]
        width, height = tree.first[node + 1] - first, tree.row_start[node + 1] - rows
        _transpose(panels, start, width, height, transposed)
        for top in range(0, strips, STRIPS):
            shape = min(STRIPS, strips - top), width, height
            for begin in range(width, height, _RUN):
                end = min(begin + _RUN, height)
                for strip in range(shape[0]):
                    for row in range(begin, end):
                        at = (top + strip) * apart + TILE * tree.rows[index(rows + row)]
                        copy(gathered, TILE * (strip * _RUN + row - begin), draws, at)
                _subtract_gathered(
                    draws, top * apart + TILE * first, apart, shape, gathered, transposed, (begin, end)
                )
        for column in range(width - 1, -1, -1):
            lower = triangle(panels, start + column * TILE * (width + 1))
            _substitute(draws, TILE * first, strips, apart, (column, width, height), transposed, lower)


@kernel
def to_strips(vectors: Array, places: Array, strips: Array) -> None:
    for which in range(vectors.shape[0]):
        for row in range(vectors.shape[1]):
            strips[index(which // LANES), index(places[row]), index(which % LANES)] = vectors[which, row]


@kernel
def from_strips(strips: Array, places: Array, matrix: Array) -> None:
    for row in range(matrix.shape[0]):
        for column in range(matrix.shape[1]):
            matrix[row, column] = strips[index(column // LANES), index(places[row]), index(column % LANES)]
