"""Products with a design matrix A whose rows are grouped by the effects that they load on.

Rows in one triangle of the mesh and in one group of each other term have their entries in the same columns.
Such rows are a dense block of A. Products with it are sums in vector registers, and only the block's totals
go to scattered places.

Each kernel takes a chunk of rows at a time, and four columns of it at a time. The loop over rows is always
innermost, as the others are too short to repay their start.
"""

from typing import NamedTuple

import numpy as np

from ..compiled import kernel, subroutine
from ..linalg.simd import LANES, add_to, add_up, load, plus_product, plus_scaled, scaled, store, zeros
from ..linalg.tiles import TILE, clear, store_tile

Array = np.ndarray
index = np.uint64  # Unsigned indices spare the loops a test for negative ones.
CHUNK = 128  # rows that stay in the first cache while the loops pass over them
_SUMS = CHUNK * TILE  # The work array holds a tile for each group of a chunk, then a vector for each row.
WORK = _SUMS + CHUNK * LANES


class RowGroups(NamedTuple):
    """Rows in the order of their groups. `weight` and `dense` have zero columns added to fill a vector."""

    order: Array  # each row's number in the design
    owner: Array  # each row's group, counted from the first of its chunk. One more 0 follows the last row.
    first_group: Array  # of each chunk, and the number of groups last
    columns: Array  # (slots, groups)
    weight: Array
    dense: Array


@subroutine
def _chunk(groups: RowGroups, chunk: int) -> tuple[int, int, int, int]:
    """The first row and the number of rows, then the same for the groups."""
    row, group = chunk * CHUNK, groups.first_group[chunk]
    return row, min(CHUNK, groups.order.size - row), group, groups.first_group[chunk + 1] - group


@subroutine
def _gather_rows(by_row: Array, order: Array, begin: int, rows: int, work: Array) -> None:
    for row in range(rows):
        work[index(_SUMS + row)] = by_row[order[index(begin + row)]]


@subroutine
def _scatter_sums(work: Array, order: Array, begin: int, rows: int, out: Array) -> None:
    for row in range(rows):
        out[order[index(begin + row)]] = add_up(load(work, _SUMS + LANES * row))
        store(work, _SUMS + LANES * row, zeros())


@kernel
def product(groups: RowGroups, latent: Array, slopes: Array, work: Array, out: Array) -> None:
    order, owner, first_group, columns, weight, dense = groups
    clear(work, 0, work.size)
    for chunk in range(first_group.size - 1):
        begin, rows, first, count = _chunk(groups, chunk)
        for lane in range(0, weight.shape[1], LANES):
            for slot in range(lane, min(lane + LANES, columns.shape[0])):
                for group in range(count):
                    work[index(LANES * group + slot - lane)] = latent[columns[slot, index(first + group)]]
            for row in range(rows):
                at, effects = _SUMS + LANES * row, load(work, LANES * owner[index(begin + row)])
                loadings = load(weight, (begin + row) * weight.shape[1] + lane)
                store(work, at, plus_product(load(work, at), loadings, effects))
        for lane in range(0, dense.shape[1], LANES):
            effects = load(slopes, lane)
            for row in range(rows):
                at, loadings = _SUMS + LANES * row, load(dense, (begin + row) * dense.shape[1] + lane)
                store(work, at, plus_product(load(work, at), loadings, effects))
        _scatter_sums(work, order, begin, rows, out)


@kernel
def add_transposed_product(groups: RowGroups, by_row: Array, work: Array, out: Array, slopes: Array) -> None:
    order, owner, first_group, columns, weight, dense = groups
    for chunk in range(first_group.size - 1):
        begin, rows, first, count = _chunk(groups, chunk)
        _gather_rows(by_row, order, begin, rows, work)
        for lane in range(0, weight.shape[1], LANES):
            total = zeros()
            for row in range(rows):
                loadings = load(weight, (begin + row) * weight.shape[1] + lane)
                total = plus_scaled(total, work[index(_SUMS + row)], loadings)
                store(work, LANES * owner[index(begin + row)], total)
                if owner[index(begin + row + 1)] != owner[index(begin + row)]:
                    total = zeros()
            for group in range(count):
                for within in range(LANES):
                    if lane + within < columns.shape[0]:
                        column = columns[index(lane + within), index(first + group)]
                        out[column] += work[index(LANES * group + within)]
        for lane in range(0, dense.shape[1], LANES):
            even = odd = zeros()  # Two sums, so that each addition need not wait for the last.
            for row in range(rows):
                loadings = load(dense, (begin + row) * dense.shape[1] + lane)
                even, odd = odd, plus_scaled(even, work[index(_SUMS + row)], loadings)
            add_to(slopes, lane, even)
            add_to(slopes, lane, odd)


@subroutine
def _weighted_products(
    left: Array, right: Array, lanes: tuple, begin: int, rows: int, owner: Array, work: Array
) -> None:
    """X' W Y for each group of a chunk. X and Y are four columns of `left` and `right`, from `lanes`."""
    a = b = c = d = zeros()
    for row in range(rows):
        x = left[index(begin + row)]
        y = scaled(work[index(_SUMS + row)], load(right, (begin + row) * right.shape[1] + lanes[1]))
        a, b = plus_scaled(a, x[index(lanes[0])], y), plus_scaled(b, x[index(lanes[0] + 1)], y)
        c, d = plus_scaled(c, x[index(lanes[0] + 2)], y), plus_scaled(d, x[index(lanes[0] + 3)], y)
        if owner[index(row + 1)] != owner[index(row)] or row == rows - 1:
            at = TILE * owner[index(row)]
            store_tile(work, at, (a, b, c, d))
            a = b = c = d = zeros()


@kernel
def add_gram(groups: RowGroups, places: Array, by_row: Array, out: tuple, work: Array, as_one: Array) -> None:
    """`as_one` is the `owner` of a chunk that is one group."""
    order, owner, first_group, columns, weight, dense = groups
    sparse, cross, corner = out
    width = dense.shape[1]
    for chunk in range(first_group.size - 1):
        begin, rows, first, count = _chunk(groups, chunk)
        _gather_rows(by_row, order, begin, rows, work)
        for top in range(0, columns.shape[0], LANES):
            slots = range(top, min(top + LANES, columns.shape[0]))
            for lane in range(0, top + 1, LANES):
                _weighted_products(weight, weight, (top, lane), begin, rows, owner[begin:], work)
                for slot in slots:
                    for other in range(lane, min(lane + LANES, slot + 1)):
                        mine, at = places[slot * (slot + 1) // 2 + other], LANES * (slot - top) + other - lane
                        for group in range(count):
                            sparse[mine[index(first + group)]] += work[index(TILE * group + at)]
            for lane in range(0, width, LANES):
                _weighted_products(weight, dense, (top, lane), begin, rows, owner[begin:], work)
                for slot in slots:
                    for group in range(count):
                        at = np.int64(columns[slot, index(first + group)]) * width + lane
                        add_to(cross, at, load(work, TILE * group + LANES * (slot - top)))
        for top in range(0, width, LANES):
            for lane in range(0, top + 1, LANES):
                _weighted_products(dense, dense, (top, lane), begin, rows, as_one, work)
                for effect in range(LANES):
                    add_to(corner, (top + effect) * width + lane, load(work, LANES * effect))


@subroutine
def _add_bilinear_forms(
    left: Array, right: Array, lanes: tuple, begin: int, rows: int, owner: Array, work: Array
) -> None:
    """For each row of a chunk, add the four terms of x' T y, where T is its group's tile."""
    for row in range(rows):
        x, tile = left[index(begin + row)], TILE * owner[index(row)]
        total = scaled(x[index(lanes[0])], load(work, tile))
        for within in range(1, LANES):
            total = plus_scaled(total, x[index(lanes[0] + within)], load(work, tile + LANES * within))
        at, y = _SUMS + LANES * row, load(right, (begin + row) * right.shape[1] + lanes[1])
        store(work, at, plus_product(load(work, at), total, y))


@kernel
def quadratic_forms(
    groups: RowGroups, places: Array, matrix: tuple, out: Array, work: Array, as_one: Array
) -> None:
    """`matrix` is a lower triangle whose off-diagonal entries come doubled."""
    order, owner, first_group, columns, weight, dense = groups
    sparse, cross, corner = matrix
    clear(work, 0, work.size)
    width = dense.shape[1]
    for chunk in range(first_group.size - 1):
        begin, rows, first, count = _chunk(groups, chunk)
        for top in range(0, columns.shape[0], LANES):
            slots = range(top, min(top + LANES, columns.shape[0]))
            for lane in range(0, top + 1, LANES):
                clear(work, 0, TILE * count)
                for slot in slots:
                    for other in range(lane, min(lane + LANES, slot + 1)):
                        mine, at = places[slot * (slot + 1) // 2 + other], LANES * (slot - top) + other - lane
                        for group in range(count):
                            work[index(TILE * group + at)] = sparse[mine[index(first + group)]]
                _add_bilinear_forms(weight, weight, (top, lane), begin, rows, owner[begin:], work)
            for lane in range(0, width, LANES):
                for slot in slots:
                    for group in range(count):
                        at = np.int64(columns[slot, index(first + group)]) * width + lane
                        store(work, TILE * group + LANES * (slot - top), load(cross, at))
                _add_bilinear_forms(weight, dense, (top, lane), begin, rows, owner[begin:], work)
        for top in range(0, width, LANES):
            for lane in range(0, top + 1, LANES):
                for effect in range(LANES):
                    store(work, LANES * effect, load(corner, (top + effect) * width + lane))
                _add_bilinear_forms(dense, dense, (top, lane), begin, rows, as_one, work)
        _scatter_sums(work, order, begin, rows, out)
