"""A regression tree, split by weighted least squares (Breiman and others 1984).

scikit-learn's are the same, but take several times as long to import as a forest takes to grow.
"""

import numpy as np

from ...spde.compiled import kernel, subroutine

Array = np.ndarray


@subroutine
def _best_cut(rows: Array, values: Array, data: tuple, totals: tuple, leaf_rows: int) -> tuple[float, int]:
    """The most of the sum of squares that a cut explains, and the rows below it. `rows` are in order."""
    (weighted, weights), (total, weight) = data, totals
    best, below, left_total, left_weight = -1.0, 0, 0.0, 0.0
    for count in range(1, rows.size - leaf_rows + 1):
        row = rows[count - 1]
        left_total, left_weight = left_total + weighted[row], left_weight + weights[row]
        if count >= leaf_rows and values[rows[count]] > values[row]:
            explained = left_total**2 / left_weight + (total - left_total) ** 2 / (weight - left_weight)
            if explained > best:
                best, below = explained, count
    return best, below


@subroutine
def _partition(rows: Array, values: Array, highest: float, spare: Array) -> None:
    """The rows whose value is at most `highest` come first. Each part keeps its order."""
    low = high = 0
    for row in rows:
        rows[np.uint64(low)] = spare[np.uint64(high)] = row
        is_low = values[row] <= highest
        low, high = low + is_low, high + 1 - is_low
    for at in range(high):
        rows[np.uint64(low + at)] = spare[np.uint64(at)]


@kernel
def _grow(inputs: Array, by_column: Array, data: tuple, sizes: tuple, work: tuple, nodes: tuple) -> int:
    """Returns the number of nodes. A node's rows are the same run of each row of `by_column`."""
    (response, weighted, weights), (leaf_rows, tried), (turns, runs, spare) = data, sizes, work
    column, threshold, left, value = nodes
    count, runs[0, 1] = 1, by_column.shape[1]
    for node in range(left.size):
        if node == count:
            break
        begin, end, total, weight, varies = runs[node, 0], runs[node, 1], 0.0, 0.0, False
        for row in by_column[0, begin:end]:
            total, weight = total + weighted[row], weight + weights[row]
            varies |= response[row] != response[by_column[0, begin]]
        value[node], best, below, found = total / weight, -1.0, 0, False
        for turn in range(turns.shape[1] if varies and end - begin >= 2 * leaf_rows else 0):
            own = turns[node, turn]
            rows = by_column[own, begin:end]
            found |= inputs[own, rows[0]] < inputs[own, rows[-1]]
            explained, cut = _best_cut(rows, inputs[own], (weighted, weights), (total, weight), leaf_rows)
            if explained > best:
                best, below, column[node] = explained, cut, own
            if found and turn + 1 >= tried:  # Further columns are tried only if all so far were constant.
                break
        if below:
            values, middle = inputs[column[node]], begin + below
            low, high = values[by_column[column[node], middle - 1]], values[by_column[column[node], middle]]
            threshold[node], left[node] = (np.float64(low) + high) / 2, count
            threshold[node] = threshold[node] if threshold[node] < high else low  # It may have rounded up.
            for own in range(by_column.shape[0]):
                _partition(by_column[own, begin:end], values, low, spare)
            runs[count, 0], runs[count, 1], runs[count + 1, 0], runs[count + 1, 1] = (
                begin,
                middle,
                middle,
                end,
            )
            count += 2
    return count


def grow_tree(
    inputs: Array, response: Array, weights: Array, leaf_rows: int, tried: int, random: np.random.Generator
) -> tuple[Array, Array, Array, Array]:
    """For each node: the column and threshold of its cut, its left child or 0, and its mean.

    The right child follows the left. `inputs` are single precision, and each cut is the best among `tried`
    random columns. The `weights` are above 0.
    """
    (size, columns), by_column = inputs.shape, np.ascontiguousarray(inputs.T)
    most = 2 * max(size // leaf_rows, 1)
    nodes = tuple(np.zeros(most, kind) for kind in (np.int32, np.float32, np.int32, np.float32))
    turns = random.permuted(np.tile(np.arange(columns), (most, 1)), axis=1)
    work = np.ascontiguousarray(turns), np.zeros((most, 2), np.int64), np.empty(size, np.uint32)
    orders, data = by_column.argsort(axis=1).astype(np.uint32), (response, response * weights, weights)
    count = _grow(by_column, orders, data, (leaf_rows, tried), work, nodes)
    column, threshold, left, value = (part[:count] for part in nodes)
    return column, threshold, left, value
