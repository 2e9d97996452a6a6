"""The symbolic factorisation: the elimination tree, its supernodes, and where every entry goes (Liu 1992)."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..compiled import kernel
from .ordering import fill_reducing_order, worth_dissecting

Array = np.ndarray


class Supernodes(NamedTuple):
    """Runs of columns of the factor with one set of rows, each stored as a column-major panel.

    A supernode's `below` rows are those under its diagonal block. The square block on those rows,
    its update, is passed between it and its parent through a stack.
    """

    first: Array  # first column of each, and the matrix's size last
    below_start: Array
    below: Array
    in_parent: Array  # for each below row, its place among the parent's panel rows
    child_start: Array
    children: Array
    panel_start: Array
    update_start: Array
    entry_start: Array  # the matrix's entries, grouped by supernode:
    entry: Array  # their number in the caller's list
    entry_place: Array  # and their place in the panel


@kernel
def _elimination_tree(starts: Array, neighbours: Array, order: Array, rank: Array) -> tuple[Array, Array]:
    """Each column's parent, and its count of entries below the diagonal."""
    size = order.size
    parent = np.full(size, -1, np.int64)
    seen_in = np.full(size, -1, np.int64)
    counts = np.full(size, 0, np.int64)
    for row in range(size):
        seen_in[row] = row
        for at in range(starts[order[row]], starts[order[row] + 1]):
            column = rank[neighbours[at]]
            while column < row and seen_in[column] != row:
                seen_in[column] = row
                counts[column] += 1
                if parent[column] < 0:
                    parent[column] = row
                column = parent[column]
    return parent, counts


@kernel
def _merge_columns(parent: Array, counts: Array) -> tuple[Array, Array]:
    """Join columns to their parents where few zeros are stored, as BLAS is slow on thin panels.

    Returns each column's top column, and for each top its supernode's first place in a postorder.
    """
    size = parent.size
    width = np.full(size, 1, np.int64)
    filled = counts + 1
    top = np.full(size, -1, np.int64)
    subtree = np.full(size, 1, np.int64)
    for column in range(size):
        above = parent[column]
        if above >= 0:
            subtree[above] += subtree[column]
            joined = width[column] + width[above]
            stored = joined * (joined + 1) // 2 + joined * counts[above]
            zeros = 1.0 - (filled[column] + filled[above]) / stored
            alone = width[above] * (width[above] + 1) // 2 + width[above] * counts[above] - filled[above]
            alone += (
                width[column] * (width[column] + 1) // 2 + width[column] * counts[column] - filled[column]
            )
            added = zeros * stored - alone
            # An added zero costs about a row of arithmetic; a merge saves passing one update up.
            if added <= 24 + 0.6 * counts[column] or (added <= 3 * counts[column] and zeros < 0.15):
                top[column] = above
                width[above] = joined
                filled[above] += filled[column]
    place = np.full(size, 0, np.int64)
    free = np.full(size, 0, np.int64)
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
    return top, place


@kernel
def _rows_below(
    starts: Array,
    neighbours: Array,
    order: Array,
    rank: Array,
    owner: Array,
    parent: Array,
    below_start: Array,
) -> Array:
    below = np.full(below_start[-1], 0, np.int64)
    filled = np.full(parent.size, 0, np.int64)
    seen_in = np.full(parent.size, -1, np.int64)
    for row in range(order.size):
        seen_in[owner[row]] = row
        for at in range(starts[order[row]], starts[order[row] + 1]):
            column = rank[neighbours[at]]
            node = owner[column]
            while column < row and seen_in[node] != row:
                seen_in[node] = row
                below[below_start[node] + filled[node]] = row
                filled[node] += 1
                node = parent[node]
    return below


def _starts(sizes: Array) -> Array:
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def _flops(counts: Array) -> float:
    return float(((counts + 1.0) ** 2).sum())


def _inverse(order: Array) -> Array:
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    return rank


def _stack_places(parent: Array, sizes: Array) -> Array:
    """Where each update lives, and the total room last. Odd and even depths use separate stacks."""
    parents, room = parent.tolist(), sizes.tolist()
    side = [0] * len(parents)
    for node in reversed(range(len(parents))):
        side[node] = 1 - side[parents[node]] if parents[node] >= 0 else 0
    top, peak, held, places = [0, 0], [0, 0], [0] * (len(parents) + 1), []
    for node, mine in enumerate(side):
        places.append(top[mine])
        top[mine] += room[node]
        peak[mine] = max(peak[mine], top[mine])
        top[1 - mine] -= held[node]
        held[parents[node]] += room[node]
    return np.append(np.array(places) + peak[0] * np.array(side), sum(peak)).astype(np.int64)


class Symbolic:
    """The analysis of a symmetric pattern, given as one of each off-diagonal pair plus the diagonal."""

    def __init__(self, rows: Array, columns: Array, size: int) -> None:
        off = rows != columns
        ends = np.concatenate([rows[off], columns[off]]), np.concatenate([columns[off], rows[off]])
        graph = sp.csr_array((np.ones(len(ends[0]), np.int8), ends), shape=(size, size))
        links = graph.indptr.astype(np.int64), graph.indices.astype(np.int64)
        order = fill_reducing_order(graph)
        column_parent, counts = _elimination_tree(*links, order, _inverse(order))
        if worth_dissecting(_flops(counts), size):
            other = fill_reducing_order(graph, dissected=True)
            other_parent, other_counts = _elimination_tree(*links, other, _inverse(other))
            if _flops(other_counts) < _flops(counts):
                order, column_parent, counts = other, other_parent, other_counts
        top, place = _merge_columns(column_parent, counts)
        regroup = np.argsort(place[top], kind="stable")
        self.order = order[regroup]
        self.rank = _inverse(self.order)
        tops = np.flatnonzero(top == np.arange(size))
        tops = tops[np.argsort(place[tops])]
        self._first = np.append(place[tops], size)
        widths, depths = np.diff(self._first), counts[tops]
        self._owner = np.repeat(np.arange(len(tops)), widths)
        above = column_parent[tops]
        parent = np.where(above >= 0, self._owner[place[top[above]]], -1)
        self._below_start = _starts(depths)
        below = _rows_below(*links, self.order, self.rank, self._owner, parent, self._below_start)
        self._below_keys = np.repeat(np.arange(len(tops)), depths) * size + below
        self._heights = widths + depths

        node, entry_place = self.locate(self.rank[rows], self.rank[columns])
        entry = np.argsort(node, kind="stable")
        self.supernodes = Supernodes(
            first=self._first,
            below_start=self._below_start,
            below=below.astype(np.uint32),
            in_parent=self._panel_row(np.repeat(parent, depths), below).astype(np.uint32),
            child_start=_starts(np.bincount(parent[parent >= 0], minlength=len(tops))),
            children=np.argsort(parent, kind="stable")[np.count_nonzero(parent < 0) :],
            panel_start=_starts(widths * self._heights),
            update_start=_stack_places(parent, depths**2),
            entry_start=_starts(np.bincount(node, minlength=len(tops))),
            entry=entry.astype(np.uint32),
            entry_place=entry_place[entry].astype(np.uint32),
        )
        self.tallest = int(self._heights.max())
        self.largest_panel = int((widths * self._heights).max())
        self.flops = _flops(counts)

    def _panel_row(self, node: Array, row: Array) -> Array:
        found = np.searchsorted(self._below_keys, node * len(self.order) + row) - self._below_start[node]
        first, last = self._first[node], self._first[node + 1]
        return np.where(row < last, row - first, found + last - first)

    def locate(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """The supernode and the place in its panel of entries numbered in the elimination order."""
        rows, columns = np.maximum(rows, columns), np.minimum(rows, columns)
        node = self._owner[columns]
        return node, (columns - self._first[node]) * self._heights[node] + self._panel_row(node, rows)

    def holds(self, rows: Array, columns: Array) -> Array:
        """Whether the panels have a place for each of these lower-triangle entries."""
        node = self._owner[columns]
        return (rows < self._first[node + 1]) | np.isin(node * len(self.order) + rows, self._below_keys)
