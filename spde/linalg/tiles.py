"""Dense algebra on 4 by 4 tiles, in vector instructions.

A tile is 16 consecutive numbers, column by column. A strip is a run of tiles side by side, so it is a matrix
of 4 rows. This is the layout into which a BLAS copies its operands before a product (Goto and van de Geijn
2008). A factor that is stored in it needs no copies, which take longer than the arithmetic on a mesh.

Every argument named `at` counts the numbers in a flat array.

References
----------
Goto and van de Geijn (2008). Anatomy of high-performance matrix multiplication. ACM Transactions on
    Mathematical Software 34(3).
"""

from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from ..compiled import subroutine
from .simd import LANES, Memory, as_intrinsic, load, plus_scaled, scaled, shuffled, spread

Array = np.ndarray
TILE = LANES * LANES
STRIPS = 3  # Their 12 sums and the operands fill the 16 vector registers of AVX2.
_INTEGER = types.int64


@as_intrinsic
def subtract_product(
    typing_context: Any, out: Any, places: Any, left: Any, strips: Any, right: Any, at: Any, columns: Any
) -> Any:
    """C_i -= A_i B', for up to `STRIPS` tiles C_i of `out`, which start at `places`.

    `strips` says where the first strip A_i of `left` starts, how far apart they are, and how many there are.
    The strip B starts `at` in `right`. Each has so many `columns`, which fill whole tiles.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        out, left, right = (Memory(context, builder, signature.args[n], values[n]) for n in (0, 2, 4))
        places, (first, apart, count) = (cgutils.unpack_tuple(builder, values[n]) for n in (1, 3))
        at_once = 2 if "+avx512f" in context.codegen().magic_tuple()[2].split(",") else 1
        for size in range(1, STRIPS + 1):
            with builder.if_then(builder.icmp_signed("==", count, count.type(size))):
                starts = [builder.add(first, builder.mul(apart, apart.type(n))) for n in range(size)]
                sums = _products(builder, left, starts, right, values[5], values[6], at_once)
                for place, tile in zip(places, sums, strict=False):
                    for column, total in enumerate(tile):
                        before = out.load(place, LANES * column)
                        out.store(builder.fsub(before, total), place, LANES * column)
        return context.get_dummy_value()

    three = types.UniTuple(_INTEGER, 3)
    return types.void(out, three, left, three, right, _INTEGER, _INTEGER), generate


def _products(
    builder: Any, left: Memory, starts: list, right: Memory, at: Any, columns: Any, at_once: int
) -> list[list]:
    """The columns of each A_i B'. With vectors of 8 numbers, two columns of A_i and B are taken at once."""
    width = LANES * at_once
    zeros = ir.Constant(ir.VectorType(ir.DoubleType(), width), [0.0] * width)
    sums = [[cgutils.alloca_once_value(builder, zeros) for _ in range(LANES)] for _ in starts]
    with cgutils.for_range(builder, builder.sdiv(columns, columns.type(at_once))) as loop:
        moved = builder.mul(loop.index, at.type(width))
        *vectors, factors = (
            memory.load(builder.add(start, moved), width=width)
            for memory, start in (*((left, start) for start in starts), (right, at))
        )
        for column in range(LANES):
            if at_once == 1:  # A load can spread one number by itself.
                factor = spread(builder, right.number(builder.add(at, moved), column))
            else:
                factor = shuffled(builder, factors, factors, [column] * LANES + [column + LANES] * LANES)
            for vector, tile in zip(vectors, sums, strict=True):
                product = builder.fmul(vector, factor, flags=("contract",))
                total = builder.fadd(builder.load(tile[column]), product, flags=("contract",))
                builder.store(total, tile[column])

    def folded(total: ir.Value) -> ir.Value:
        halves = (shuffled(builder, total, total, range(at, at + LANES)) for at in range(0, width, LANES))
        return reduce(builder.fadd, halves)

    return [[folded(builder.load(total)) for total in tile] for tile in sums]


def _mover(transposed: bool) -> Any:
    def move(typing_context: Any, out: Any, place: Any, source: Any, at: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            out, source = (Memory(context, builder, signature.args[n], values[n]) for n in (0, 2))
            columns = [source.load(values[3], LANES * column) for column in range(LANES)]
            for column, vector in enumerate(_transpose(builder, columns) if transposed else columns):
                out.store(vector, values[1], LANES * column)
            return context.get_dummy_value()

        return types.void(out, _INTEGER, source, _INTEGER), generate

    return as_intrinsic(move)


def _transpose(builder: Any, columns: list[ir.Value]) -> list[ir.Value]:
    even, odd = (
        [shuffled(builder, columns[at], columns[at + 1], lanes) for at in (0, 2)]
        for lanes in ((0, 4, 2, 6), (1, 5, 3, 7))
    )
    return [shuffled(builder, a, b, lanes) for lanes in ((0, 1, 4, 5), (2, 3, 6, 7)) for a, b in (even, odd)]


copy, copy_transposed = _mover(False), _mover(True)


@as_intrinsic
def store_tile(typing_context: Any, out: Any, at: Any, columns: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        memory = Memory(context, builder, out, values[0])
        for column, vector in enumerate(cgutils.unpack_tuple(builder, values[2])):
            memory.store(vector, values[1], LANES * column)
        return context.get_dummy_value()

    return types.void(out, _INTEGER, columns), generate


@subroutine
def clear(numbers: Array, at: int, count: int) -> None:
    for place in range(at, at + count):
        numbers[np.uint64(place)] = 0.0


@subroutine
def factorise_tile(tiles: Array, at: int) -> float:
    """Overwrite the lower triangle with its Cholesky factor. Returns the product of the factor's diagonal."""
    product = 1.0
    for column in range(LANES):
        pivot = np.sqrt(tiles[np.uint64(at + 5 * column)])
        product, reciprocal = product * pivot, 1 / pivot
        tiles[np.uint64(at + 5 * column)] = pivot
        for row in range(column + 1, LANES):
            tiles[np.uint64(at + 4 * column + row)] *= reciprocal
        for later in range(column + 1, LANES):
            factor = tiles[np.uint64(at + 4 * column + later)]
            for row in range(later, LANES):
                tiles[np.uint64(at + 4 * later + row)] -= factor * tiles[np.uint64(at + 4 * column + row)]
    return product


@subroutine
def triangle(tiles: Array, at: int) -> tuple:
    """Of a lower triangular tile L: the reciprocals of its diagonal, then minus each entry below that."""
    tile = tiles[at : at + TILE]
    reciprocals = 1 / tile[0], 1 / tile[5], 1 / tile[10], 1 / tile[15]
    return reciprocals, (-tile[1], -tile[2], -tile[3], -tile[6], -tile[7], -tile[11])


@subroutine
def divide_by_transpose(tiles: Array, at: int, count: int, apart: int, lower: tuple) -> None:
    """C = C L^-T, for so many tiles C and a `triangle` L."""
    (r0, r1, r2, r3), (l10, l20, l30, l21, l31, l32) = lower
    for _ in range(count):
        a = scaled(r0, load(tiles, at))
        b = scaled(r1, plus_scaled(load(tiles, at + 4), l10, a))
        c = scaled(r2, plus_scaled(plus_scaled(load(tiles, at + 8), l20, a), l21, b))
        d = scaled(r3, plus_scaled(plus_scaled(plus_scaled(load(tiles, at + 12), l30, a), l31, b), l32, c))
        store_tile(tiles, at, (a, b, c, d))
        at += apart


@subroutine
def divide(tiles: Array, at: int, count: int, apart: int, lower: tuple) -> None:
    """C = C L^-1, for so many tiles C and a `triangle` L."""
    (r0, r1, r2, r3), (l10, l20, l30, l21, l31, l32) = lower
    for _ in range(count):
        d = scaled(r3, load(tiles, at + 12))
        c = scaled(r2, plus_scaled(load(tiles, at + 8), l32, d))
        b = scaled(r1, plus_scaled(plus_scaled(load(tiles, at + 4), l31, d), l21, c))
        a = scaled(r0, plus_scaled(plus_scaled(plus_scaled(load(tiles, at), l30, d), l20, c), l10, b))
        store_tile(tiles, at, (a, b, c, d))
        at += apart


@subroutine
def subtract_from_column(
    tiles: Array, at: int, count: int, apart: int, first: int, right: Array, right_at: int, columns: int
) -> None:
    """C_i -= A_i B', for so many tiles C_i from `at`, and strips A_i of the same array from `first`."""
    for done in range(0, count, STRIPS):
        place, strips = at + done * apart, (first + done * apart, apart, min(STRIPS, count - done))
        places = place, place + apart, place + 2 * apart
        subtract_product(tiles, places, tiles, strips, right, right_at, columns)
