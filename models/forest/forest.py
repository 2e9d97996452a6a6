"""A random forest (Breiman 2001), held in plain arrays."""

from dataclasses import dataclass

import numpy as np

from ...spde.compiled import kernel
from ...spde.threads import ordered_map
from ..subsample import evenly_spread
from .tree import grow_tree

Array = np.ndarray
_TREES, _LEAF_ROWS, _SHARE_OF_COLUMNS = 64, 3, 1 / 3
_SHARE_OF_ROWS, _MOST_ROWS = 0.63, 2500  # in one tree
_BLOCK = 2048


@kernel
def _leaves(nodes: tuple, roots: Array, inputs: Array, work: tuple, out: Array) -> None:
    """All rows go down a tree together, a level at a time. Then no step waits for the one before it."""
    (column, threshold, left, right, value), (rows, places) = nodes, work
    for tree in range(roots.size):
        count = rows.size
        for row in range(count):
            rows[row], places[row] = row, roots[tree]
        while count:
            kept = 0
            for at in range(count):
                row, node = rows[at], places[at]
                low, high, out[tree, row] = left[node], right[node], value[node]
                above = not inputs[row, np.uint32(column[node])] <= threshold[node]
                rows[np.uint64(kept)], places[np.uint64(kept)] = row, low + above * (high - low)
                kept += low > 0
            count = kept


@dataclass(frozen=True)
class Forest:
    """The nodes of all trees, one after another. A leaf has no `left` child, which is written 0."""

    roots: Array
    column: Array
    threshold: Array
    left: Array
    right: Array
    value: Array

    def __post_init__(self) -> None:
        # The kernel checks no index, so those of a saved fit are checked here.
        size, inner = len(self.value), np.flatnonzero(self.left > 0)
        children = np.concatenate([self.left[inner], self.right[inner]])
        if (
            {part.shape for part in self._nodes} != {(size,)}
            or any(part.dtype != np.int32 for part in (self.roots, self.column, self.left, self.right))
            or not ((np.tile(inner, 2) < children) & (children < size)).all()
            or not ((self.roots >= 0) & (self.roots < size)).all()
            or self.column.min() < 0
        ):
            raise ValueError("The nodes do not form trees.")

    @property
    def _nodes(self) -> tuple[Array, ...]:
        return self.column, self.threshold, self.left, self.right, self.value

    def by_tree(self, inputs: Array) -> Array:
        """(trees, rows)."""
        if self.column.max() >= inputs.shape[1]:
            raise ValueError("The trees need more columns.")
        out = np.empty((len(self.roots), len(inputs)))
        work = tuple(np.empty((2, len(inputs)), np.uint32))
        _leaves(self._nodes, self.roots, np.ascontiguousarray(inputs, dtype=np.float32), work, out)
        return out

    def predict(self, inputs: Array, used: Array | None = None) -> Array:
        """The mean over all trees, or over those that the (trees, rows) array `used` marks."""

        def mean(first: int) -> Array:
            rows = slice(first, first + _BLOCK)
            values = self.by_tree(inputs[rows])
            if used is None:
                return values.mean(axis=0)
            return (values * used[:, rows]).sum(axis=0) / np.maximum(used[:, rows].sum(axis=0), 1)

        return np.concatenate(
            list(ordered_map(mean, range(0, len(inputs), _BLOCK), pays=len(inputs) > _BLOCK))
        )


def grow_forest(
    inputs: Array, response: Array, weights: Array, leaf_rows: int = _LEAF_ROWS
) -> tuple[Forest, Array]:
    """The forest, and each row's out-of-bag prediction: the mean of the trees that did not see the row."""
    # Sums of such numbers are exact, so equally good splits are told apart alike on every processor.
    response, weights = np.round(response * 1024) / 1024, np.ceil(weights / np.median(weights) * 16 - 0.01)
    inputs, weights = np.ascontiguousarray(inputs.round(4), dtype=np.float32), weights.clip(1, 64)
    order, random = evenly_spread(np.vstack([inputs.T, response]), len(response)), np.random.default_rng(0)
    size = min(round(_SHARE_OF_ROWS * len(order)), _MOST_ROWS)
    # Where each tree sees few of the rows, nearly all trees are out of bag for a row, and half as many will
    # do.
    count = _TREES // 2 if len(order) > 4 * size else _TREES
    bags = [order[random.choice(len(order), size, replace=False)] for _ in range(count)]

    def grow(number: int) -> tuple[Array, ...]:
        rows, tried = bags[number], max(int(_SHARE_OF_COLUMNS * inputs.shape[1]), 1)
        own = np.random.default_rng([1, number])
        return grow_tree(inputs[rows], response[rows], weights[rows], leaf_rows, tried, own)

    trees = list(ordered_map(grow, range(count), pays=size > 500))
    sizes = [len(tree[0]) for tree in trees]
    roots = np.cumsum([0, *sizes[:-1]], dtype=np.int32)
    column, threshold, left, value = map(np.concatenate, zip(*trees, strict=True))
    left = (left + np.repeat(roots, sizes)) * (left > 0)
    forest = Forest(roots, column, threshold, left, left + (left > 0), value)
    out_of_bag = np.ones((count, len(response)), dtype=bool)
    out_of_bag[np.arange(count)[:, None], bags] = False
    return forest, forest.predict(inputs, out_of_bag)
