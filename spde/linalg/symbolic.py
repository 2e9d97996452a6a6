"""The symbolic factorisation: the elimination tree, its supernodes, and where every entry goes (Liu 1992)."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...cores import thread_count
from ..compiled import kernel
from .ordering import fill_reducing_order, worth_dissecting
from .simd import LANES
from .subtrees import cut_tree, inverse_places
from .tiles import TILE

Array = np.ndarray
WIDEST = 64  # columns of a panel. The strips of a product then stay in the first cache.
_AT_ONCE = 1 << 15  # entries
_WORTH_THREADS = 3e7  # operations of a factorisation


class Supernodes(NamedTuple):
    """Runs of columns of the factor with one set of rows. Rows and columns are counted in tiles of four.

    The rows of a panel that are columns of one later panel, its target, make an update. The tile in
    `rows[i]` and `rows[j]` then lies in the target's strip that starts at `strip[strip_start[j] + i]`.
    """

    first: Array  # first column of each, and the number of columns last
    row_start: Array
    rows: Array  # of each panel: its own, then those below
    panel_start: Array
    update_start: Array  # the updates, grouped by target:
    updates: Array  # the source, and where in `rows` the target's columns begin and end
    strip_start: Array
    strip: Array
    inverse_start: Array  # where each panel of the selected inverse lies, and the total room last
    in_inverse: Array  # for each of `rows`, where it lies there as a column of its target's first strip
    entry_start: Array  # the matrix's entries, grouped by supernode:
    entry: Array  # their number in the caller's list
    entry_place: Array  # and their place in the panel


def _elimination_tree(links: tuple[Array, Array], order: Array) -> tuple[Array, Array]:
    """Each column's parent, and its count of entries below the diagonal."""
    (parent, seen_in), counts = np.full((2, len(order)), -1, np.int64), np.zeros(len(order), np.int64)
    _climb_from_rows(*links, order, _inverse(order), parent, seen_in, counts)
    return parent, counts


@kernel
def _climb_from_rows(
    starts: Array, neighbours: Array, order: Array, rank: Array, parent: Array, seen_in: Array, counts: Array
) -> None:
    """A row of the factor has an entry in every column on the way up the tree from its entries in H."""
    for row in range(order.size):
        seen_in[row] = row
        for at in range(starts[order[row]], starts[order[row] + 1]):
            column = rank[neighbours[at]]
            while column < row and seen_in[column] != row:
                seen_in[column] = row
                counts[column] += 1
                if parent[column] < 0:
                    parent[column] = row
                column = parent[column]


@kernel
def _merge_columns(parent: Array, counts: Array, work: Array, top: Array, place: Array) -> None:
    """Join columns to their parents where few zeros are stored, as thin panels waste the tiles.

    It finds each column's `top` column, and for each top its supernode's first `place` in a postorder.
    `top` starts at -1, and the three rows of `work` at 1.
    """
    size, width, subtree, free = parent.size, work[0], work[1], work[2]
    for column in range(size):
        above = parent[column]
        if above >= 0:
            subtree[above] += subtree[column]
            zeros = width[column] * (width[above] + counts[above] - counts[column])
            # A panel of its own would fill its last tile with about two columns of zeros.
            if zeros <= 2 * counts[column] + 8:
                top[column] = above
                width[above] += width[column]
    used = 0
    for column in range(size - 1, -1, -1):
        if top[column] >= 0:
            top[column] = top[top[column]]
            continue
        top[column] = column
        if parent[column] < 0:
            free[column] = used
            used += subtree[column]
        else:
            free[column] = free[top[parent[column]]]
            free[top[parent[column]]] += subtree[column]
        place[column] = free[column] + subtree[column] - width[column]


def _panel_rows(links: tuple, order: Array, place: Array, owner: Array, parent: Array) -> tuple[Array, Array]:
    """Where each panel's rows start, and the rows. The first pass only counts them."""
    counts, tree = np.zeros(len(parent), np.int64), (order, place // LANES, owner, parent)
    _list_rows(*links, *tree, np.full_like(counts, -1), counts, counts[:0])
    row_start = _starts(counts)
    rows = np.empty(row_start[-1], np.int64)
    _list_rows(*links, *tree, np.full_like(counts, -1), row_start[:-1].copy(), rows)
    return row_start, rows


@kernel
def _list_rows(
    starts: Array,
    neighbours: Array,
    order: Array,
    tile: Array,
    owner: Array,
    parent: Array,
    seen_in: Array,
    ends: Array,
    rows: Array,
) -> None:
    """Move each panel's end on by its rows, and list them unless `rows` is empty."""
    for unknown in order:
        row = tile[unknown]
        for at in range(starts[unknown] - 1, starts[unknown + 1]):
            column = row if at < starts[unknown] else tile[neighbours[at]]
            node = owner[column]
            while column <= row and seen_in[node] != row:
                seen_in[node] = row
                if rows.size:
                    rows[ends[node]] = row
                ends[node] += 1
                node = node if node == owner[row] else parent[node]


@kernel
def _find_rows(row_start: Array, rows: Array, node: Array, row: Array, out: Array) -> None:
    """Each row's position among those of its panel, by bisection."""
    for at in range(out.size):
        low, left = row_start[node[at]], row_start[node[at] + 1] - row_start[node[at]]
        while left > 1:
            low += left // 2 * (rows[np.uint64(low + left // 2)] <= row[at])
            left -= left // 2
        out[at] = low - row_start[node[at]]


def _starts(sizes: Array) -> Array:
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def _ranges(firsts: Array, sizes: Array) -> Array:
    """Runs of consecutive numbers, one after another."""
    return np.arange(sizes.sum()) + np.repeat(firsts - _starts(sizes)[:-1], sizes)


def _flops(counts: Array) -> float:
    return float(((counts + 1.0) ** 2).sum())


def _inverse(order: Array) -> Array:
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    return rank


def _links(rows: Array, columns: Array, size: int) -> tuple[Array, Array]:
    """Where each unknown's neighbours start, and the neighbours."""
    off = rows != columns
    ends = np.concatenate([rows[off], columns[off]]), np.concatenate([columns[off], rows[off]])
    graph = sp.csr_array((np.ones(len(ends[0]), np.int8), ends), shape=(size, size))
    return graph.indptr.astype(np.int32, copy=False), graph.indices.astype(np.int32, copy=False)


def _cheapest_order(links: tuple[Array, Array]) -> tuple[Array, Array, Array]:
    """The order, and its elimination tree's parents and counts."""
    starts, neighbours = links
    graph = sp.csr_array((np.ones(len(neighbours), np.int8), neighbours, starts), (len(starts) - 1,) * 2)
    order = fill_reducing_order(graph)
    parent, counts = _elimination_tree(links, order)
    if worth_dissecting(_flops(counts), len(order)):
        other = fill_reducing_order(graph, dissected=True)
        other_parent, other_counts = _elimination_tree(links, other)
        if _flops(other_counts) < _flops(counts):
            return other, other_parent, other_counts
    return order, parent, counts


def _by_first_neighbour(links: tuple[Array, Array], first: Array) -> Array:
    """The unknowns by the `first` column of their supernode, and within it by their earliest neighbour.

    The rows that a subtree reaches then lie together, and fill fewer tiles.
    """
    starts, neighbours = links
    earliest = np.minimum.reduceat(
        np.append(first, len(first)).astype(np.int32)[np.append(neighbours, np.int32(-1))], starts[:-1]
    )
    return np.lexsort((np.where(np.diff(starts) > 0, earliest, 0), first))


class Symbolic:
    """The analysis of a symmetric pattern, given as one of each off-diagonal pair plus the diagonal.

    Columns of the identity fill the last tile of each supernode. `place` is each unknown's column among all.
    """

    def __init__(self, rows: Array, columns: Array, size: int) -> None:
        links = _links(rows, columns, size)
        order, column_parent, counts = _cheapest_order(links)
        self.flops = _flops(counts)
        top, first_column = np.full(size, -1, np.int64), np.zeros(size, np.int64)
        _merge_columns(column_parent, counts, np.ones((3, size), np.int64), top, first_column)
        self.order = _by_first_neighbour(links, first_column[top][_inverse(order)])
        self.rank = _inverse(self.order)

        tops = np.flatnonzero(top == np.arange(size))
        tops = tops[np.argsort(first_column[tops])]
        sizes = np.diff(np.append(first_column[tops], size))
        # A wide supernode becomes a chain of panels.
        pieces = -(-sizes // WIDEST)
        first_piece, above = _starts(pieces), column_parent[tops]
        widths, parent = np.full(first_piece[-1], WIDEST // LANES), np.arange(1, first_piece[-1] + 1)
        widths[first_piece[1:] - 1] = (sizes - 1) % WIDEST // LANES + 1
        parent_top = np.searchsorted(first_column[tops], first_column[top[above]])
        parent[first_piece[1:] - 1] = np.where(above >= 0, first_piece[parent_top], -1)
        self._first, self._owner = _starts(widths), np.repeat(np.arange(len(widths)), widths)
        self.padded_size = LANES * len(self._owner)
        self.filled = _ranges(LANES * self._first[first_piece[:-1]], sizes)
        self.place = self.filled[self.rank]
        self._row_start, panel_rows = _panel_rows(links, self.order, self.place, self._owner, parent)
        self.supernodes = self._lay_out(panel_rows, parent, rows, columns)
        self.largest_panel = int(np.diff(self.supernodes.panel_start).max())

    def _lay_out(self, rows: Array, parent: Array, *entries: Array) -> Supernodes:
        first, row_start, nodes = self._first, self._row_start, len(parent)
        widths, heights = np.diff(first), np.diff(row_start)
        source, target = np.repeat(np.arange(nodes), heights), self._owner[rows]
        self._rows = rows
        is_new = np.diff(source * nodes + target, prepend=-1) != 0
        begins = np.flatnonzero(is_new)
        is_update = source[begins] != target[begins]
        lengths = (row_start[source[begins] + 1] - begins) * is_update
        strip = self._strip(np.repeat(target[begins], lengths), rows[_ranges(begins, lengths)])
        updates = np.column_stack([source[begins], begins, np.append(begins[1:], len(rows))])[is_update]
        targets = target[updates[:, 1]]
        threads = thread_count() if self.flops > _WORTH_THREADS else 1
        self.cut = cut_tree(parent, widths * heights.astype(float) ** 2, threads)
        inverse_start = inverse_places(parent, TILE * widths * heights, self.cut)
        node, entry_place = np.empty((2, len(entries[0])), np.uint32)
        for part in (slice(at, at + _AT_ONCE) for at in range(0, len(node), _AT_ONCE)):
            node[part], entry_place[part] = self.locate(*(self.place[ends[part]] for ends in entries))
        entry = np.argsort(node.astype(np.min_scalar_type(nodes)), kind="stable")
        return Supernodes(
            first=first,
            row_start=row_start,
            rows=rows,
            panel_start=_starts(TILE * widths * heights),
            update_start=_starts(np.bincount(targets, minlength=nodes)),
            updates=updates[np.argsort(targets, kind="stable")],
            strip_start=(_starts(lengths)[:-1] - begins)[np.cumsum(is_new) - 1],
            strip=np.append(strip, [0, 0]).astype(np.uint32),  # They are read three at a time.
            inverse_start=inverse_start,
            in_inverse=inverse_start[target] + TILE * (rows - first[target]),
            entry_start=_starts(np.bincount(node, minlength=nodes)),
            entry=entry.astype(np.uint32),
            entry_place=entry_place[entry],
        )

    def _strip(self, node: Array, row: Array) -> Array:
        """Where in a panel the strip of a row of tiles starts."""
        found = np.empty_like(row)
        _find_rows(self._row_start, self._rows, node, row, found)
        return TILE * np.diff(self._first)[node] * found

    def locate(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """The supernode and the place in its panel of entries numbered as in `place`."""
        rows, columns = np.maximum(rows, columns), np.minimum(rows, columns)
        node = self._owner[columns // LANES]
        within = LANES * (columns - LANES * self._first[node]) + rows % LANES
        return node, self._strip(node, rows // LANES) + within

    def holds(self, rows: Array, columns: Array) -> Array:
        """Whether the panels have a place for each of these lower-triangle entries."""
        sources = np.repeat(np.arange(len(self._first) - 1), np.diff(self._row_start))
        wanted = self._owner[columns // LANES] * len(self._owner) + rows // LANES
        return np.isin(wanted, sources * len(self._owner) + self._rows)
