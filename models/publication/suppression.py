"""Withhold small areas, and enough others that no subtraction gives them back.

A piece is the ground that one area of every level has in common. Pieces that no published area tells apart
form a pool. Every published figure is a sum of whole pools, so people can be moved between the pieces of a
pool without changing any. An area that holds only a part of a pool therefore cannot be worked out.
"""

from dataclasses import dataclass

import numpy as np

from .hierarchy import distinct_rows

Array = np.ndarray


@dataclass(frozen=True)
class Suppression:
    withheld: list[Array]  # for each level, whether each area is withheld
    pools: Array  # of each piece
    areas: Array  # (pools, levels): the published area that holds each pool, or -1


def suppress(people: Array, areas: Array, sizes: list[int], fewest: float) -> Suppression:
    """`areas` is (pieces, levels), and `sizes` has the number of areas in each level.

    Each piece of an area with people, but under `fewest`, ends in a pool that reaches beyond that area and
    holds at least `fewest`. All the pieces together must hold so many.
    """
    totals = [np.bincount(areas[:, level], people, size) for level, size in enumerate(sizes)]
    small = [(total > 1e-6) & (total < fewest - 1e-6) for total in totals]
    withheld = [flags.copy() for flags in small]
    shown = np.array([np.where(flags[own], -1, own) for flags, own in zip(small, areas.T, strict=True)])
    shown = shown.reshape(len(sizes), len(people))
    peopled = people > 0
    for level in reversed(range(len(sizes))):
        for piece in np.flatnonzero(small[level][areas[:, level]] & peopled):
            beyond = peopled & (areas[:, level] != areas[piece, level])
            while True:
                differs = shown != shown[:, [piece]]
                pool = ~differs.any(axis=0)
                if not (beyond & ~pool).any() or ((pool & beyond).any() and people[pool].sum() >= fewest):
                    break
                # The cost of joining another piece is the people in the areas that tell the two apart.
                cost = np.zeros(len(people))
                for total, own, apart in zip(totals, shown, differs, strict=True):
                    held = np.append(total, 0)
                    cost += apart * (held[own] + held[own[piece]])
                partner = np.where(beyond & ~pool, cost, np.inf).argmin()
                for other in np.flatnonzero(differs[:, partner]):
                    withheld[other][areas[[piece, partner], other]] = True
                    shown[other, withheld[other][areas[:, other]]] = -1
    distinct, pools = distinct_rows(shown.T)
    return Suppression(withheld, pools, distinct)
