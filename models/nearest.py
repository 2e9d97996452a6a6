"""The k nearest points to each of many places. They are those of SciPy's search, in under half its time.

Places are taken in an order that keeps each near the one before. That one's k neighbours then lie within a
short reach, and the k nearest points must too. So only the few points within that reach are ranked.
"""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np
from scipy.spatial import KDTree

from ..spde.compiled import kernel, subroutine
from ..spde.threads import ordered_map

Array = np.ndarray
index = np.uint64  # Unsigned indices spare the loops a test for negative ones.
_LEAF, _BLOCK = 24, 2048  # points in a leaf at most, and places in a thread's task


@subroutine
def _rank(squares: Array, points: Array, count: int, ranked_squares: Array, ranked: Array) -> None:
    """Counting the smaller values takes vector instructions, and has no branch to mispredict."""
    for at in range(count):
        rank, own = 0, squares[at]
        for other in range(count):
            rank += (squares[other] < own) | ((squares[other] == own) & (other < at))
        ranked_squares[index(rank)], ranked[index(rank)] = own, points[at]
    for at in range(count):
        squares[at], points[at] = ranked_squares[at], ranked[at]


@kernel
def _search(tree: tuple, places: Array, work: tuple, found_squares: Array, found: Array) -> None:
    """`points` holds the last place's neighbours, which start as any distinct points."""
    (x, y, edges, boxes), (squares, ranked_squares, points, ranked) = tree, work
    wanted, leaves = found.shape[1], edges.size - 1
    for row in range(places.shape[0]):
        east, north, reach, count, node = places[row, 0], places[row, 1], 0.0, 0, 1
        for at in range(wanted):
            reach = max(reach, (x[points[at]] - east) ** 2 + (y[points[at]] - north) ** 2)
        while node:
            across = max(boxes[index(node), 0] - east, east - boxes[index(node), 2], 0.0)
            along = max(boxes[index(node), 1] - north, north - boxes[index(node), 3], 0.0)
            if across**2 + along**2 <= reach:
                if node < leaves:
                    node *= 2
                    continue
                for point in range(edges[node - leaves], edges[node - leaves + 1]):
                    square = (x[index(point)] - east) ** 2 + (y[index(point)] - north) ** 2
                    squares[index(count)], points[index(count)] = square, point
                    count += square <= reach
                if count + _LEAF > squares.size:
                    _rank(squares, points, count, ranked_squares, ranked)
                    # Only nearer points matter now. There may be very many that are just as near.
                    count, reach = wanted, squares[wanted - 1] * (1 - 2.0**-53) - 1e-300
            while node % 2:  # On to the next node that is not below this one.
                node //= 2
            node += node > 0
        _rank(squares, points, count, ranked_squares, ranked)
        for at in range(wanted):
            found_squares[row, at], found[row, at] = squares[at], points[at]


def _tree_of(ordered: Array) -> tuple[Array, Array, Array, Array]:
    """The x and y of the points, where each leaf's points start, and each node's bounding box.

    Node 1 is the root, and node i has the children 2 i and 2 i + 1, each with half of its points.
    """
    leaves = 1 << ((len(ordered) - 1) // _LEAF).bit_length()
    edges = np.arange(leaves + 1) * len(ordered) // leaves
    levels = [np.hstack([extreme.reduceat(ordered, edges[:-1]) for extreme in (np.minimum, np.maximum)])]
    while len(levels[0]) > 1:
        left, right = levels[0][::2], levels[0][1::2]
        levels.insert(0, np.hstack([np.minimum(left, right)[:, :2], np.maximum(left, right)[:, 2:]]))
    x, y = np.ascontiguousarray(ordered.T)
    return x, y, edges, np.vstack([levels[0], *levels])


def _z_order(places: Array) -> Array:
    """The order of the numbers in which the bits of the two coordinates take turns."""
    places = places - places.min(axis=0, initial=np.inf)
    bits = (places * ((2**32 - 1) / (places.max(initial=0) or 1))).astype(np.uint64)
    for shift in (16, 8, 4, 2, 1):  # Each run of bits is split in two, with as many zeros between.
        bits = (bits | bits << shift) & (2**64 - 1) // (2**shift + 1)
    return np.argsort(bits[:, 0] | bits[:, 1] << 1)


def nearest_points(
    points: Array, places: Array, count: int, settle_ties: bool = True
) -> Iterator[tuple[Array, Array, Array]]:
    """Some rows of `places` at a time, with their (rows, count) distances and points, the nearest first.

    Which of two equally near points comes first may depend on the other places, unless SciPy settles ties.
    """
    if not (np.isfinite(points).all() and np.isfinite(places).all()):  # The kernel does not check.
        raise ValueError("The coordinates must be finite.")
    of_points, order = _z_order(points), _z_order(places)
    tree, wanted = _tree_of(points[of_points]), min(count + settle_ties, len(points))
    library = cache(partial(KDTree, points))

    def search(first: int) -> tuple[Array, Array, Array]:
        rows, room = order[first : first + _BLOCK], 2 * (wanted + _LEAF)
        squares, found = np.empty((len(rows), wanted)), np.empty((len(rows), wanted), np.uint32)
        # Smaller arrays could share a line of the processor's cache with those of another thread.
        numbers = np.tile(np.arange(room + 1024, dtype=np.uint32), (2, 1))
        work = *np.empty(numbers.shape)[:, :room], *numbers[:, :room]
        _search(tree, np.ascontiguousarray(places[rows]), work, squares, found)
        nearest = of_points[found[:, :count]]
        if settle_ties and (tied := (squares[:, 1:] == squares[:, :-1]).any(axis=1)).any():
            nearest[tied] = library().query(places[rows[tied]], count)[1].reshape(-1, count)
        return rows, np.sqrt(squares[:, :count]), nearest

    return ordered_map(search, range(0, len(places), _BLOCK), pays=len(places) > 2 * _BLOCK)
