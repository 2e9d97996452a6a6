"""Where levels cross, the published totals are the margins of a table whose cells stay unpublished.

In both functions, `areas` is (cells, levels), with -1 where a cell's area is withheld.
"""

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array, hstack

from ..draws.summaries import ratio
from .rounding import sums_of

Array = np.ndarray
_RAKINGS = 200


def _margins(areas: Array) -> csr_array:
    return sums_of([np.zeros(len(areas), np.int64), *areas.T])


def pinned(areas: Array, people: Array, rise: Array) -> Array:
    """The cells for which no table was found that has the same margins and `rise` more people there.

    Each linear programme raises as many cells as it can. The others are tried again without those.
    """
    margins, pending, random = _margins(areas), rise > 0, np.random.default_rng(0)
    while pending.any():
        # A cell's change is a part up to its rise, which is rewarded, and any part beyond.
        reward = pending * ratio(random.uniform(1, 2, len(people)), rise)
        most = np.append(np.where(pending, rise, 0), np.where(people > 0, np.inf, 0))
        change = linprog(
            np.append(-reward / reward.max(), 0 * people),
            A_eq=hstack([margins, margins]),
            b_eq=np.zeros(margins.shape[0]),
            bounds=np.column_stack([np.append(-people, 0 * people), most]),
        ).x
        if change is None or not (raised := pending & (change[: len(people)] >= rise * (1 - 1e-6))).any():
            break
        pending &= ~raised
    return pending


def raked(areas: Array, people: Array, start: Array) -> Array:
    """A table near `start` with the margins of `people`, on which it depends in no other way.

    Iterative proportional fitting may converge slowly, so the least further change makes it exact.
    """
    margins, table = _margins(areas), start + 1e-9
    for _ in range(_RAKINGS):
        for own in (*(areas.T + 1), np.zeros(len(areas), np.int64)):
            table = table * ratio(np.bincount(own, people), np.bincount(own, table))[own]
    change = linprog(
        np.tile(1 / np.sqrt(1 + table), 2),
        A_eq=hstack([margins, -margins]),
        b_eq=margins @ (people - table),
        bounds=np.column_stack([np.zeros(2 * len(table)), np.append(np.full(len(table), np.inf), table)]),
    ).x
    return np.maximum(table + change[: len(table)] - change[len(table) :], 0)
