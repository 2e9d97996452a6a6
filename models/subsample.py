"""A subsample that does not depend on the order of the rows."""

import numpy as np

Array = np.ndarray


def evenly_spread(keys: Array, most: int) -> Array:
    """At most so many rows, at even steps in the order of the (keys, rows) array, whose last key is first.

    The choice, and its order, do not depend on the order of the rows.
    """
    first = np.round(keys[-1], 6)
    order = np.argsort(first)
    same = first[order[1:]] == first[order[:-1]]  # whether each row ties with the next
    # Sorting is slow, so each further key sorts only the rows that are still tied.
    for key in (*keys[-2::-1], np.arange(len(order))):
        follows = np.append(False, same)
        if not len(tied := np.flatnonzero(np.append(same, False) | follows)):
            break
        values = np.round(key[order[tied]], 6)
        within = np.lexsort((values, np.cumsum(~follows[tied])))
        order[tied], values = order[tied[within]], values[within]
        same[tied[:-1]] &= values[1:] == values[:-1]
    return order if len(order) <= most else order[np.linspace(0, len(order) - 1, most).round().astype(int)]
