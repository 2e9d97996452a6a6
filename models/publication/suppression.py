"""Withhold areas that are small or would give a count away, and enough others that no subtraction helps.

A piece is the ground that one area of every level has in common. Pieces that no published area tells apart
form a pool. Every published figure is a sum of whole pools, so people can be moved between the pieces of a
pool without changing any. An area that holds only a part of a pool therefore cannot be worked out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ..draws.totals import members_of
from .hierarchy import distinct_rows
from .margins import pinned
from .sensitivity import Contributions

Array = np.ndarray
_MOST_TRIED = 50  # partners for a pool
_LEAST_HELP = 0.4  # the share of what a pool lacks that any partner is taken to make up


@dataclass(frozen=True)
class Suppression:
    withheld: list[Array]  # for each level, whether each area is withheld
    small: list[Array]  # whether that is for its few people
    sensitive: list[Array]  # or for a count in it
    pools: Array  # of each piece
    areas: Array  # (pools, levels): the published area that holds each pool, or -1
    pools_are_safe: bool  # If not, levels cross, and only the sums of the pools may be shown.


def totals_of(slots: Array, count: int) -> csr_array:
    """The (totals, pieces) matrix that puts each piece in one total."""
    return members_of(slots, count).T.tocsr()


def suppress(
    people: Array,
    areas: Array,
    sizes: list[int],
    fewest: float,
    counts: Contributions | None = None,
    lowers: Sequence[Array] = (),
) -> Suppression:
    """`areas` is (pieces, levels), and `sizes` has the number of areas in each level.

    An area with people, but under `fewest`, or one that is not safe by its `counts` and the limit in
    `lowers`, ends in pools that reach beyond it, are safe and hold at least `fewest`. So must the whole.
    """
    members = [totals_of(own, size) for own, size in zip(areas.T, sizes, strict=True)]
    totals = [own @ people for own in members]
    small = [(total > 1e-6) & (total < fewest - 1e-6) for total in totals]
    sensitive = [
        counts.shortfall(own, lowers[at] if lowers else None) > 0 if counts else np.zeros(sizes[at], bool)
        for at, own in enumerate(members)
    ]
    primary = [one | other for one, other in zip(small, sensitive, strict=True)]
    pooling = _Pooling(people, areas, totals, primary, fewest, counts)
    unsafe = pooling.shortfalls(np.arange(len(people))) > 0
    for level in reversed(range(len(sizes))):
        own = areas[:, level]
        # The safe pieces of an area may stay apart, unless it is at risk only by its lower limit.
        at_risk = sensitive[level][own] & (unsafe | (members[level] @ unsafe == 0)[own])
        pending = (small[level][own] | at_risk) & (people > 0)
        while pending.any():
            piece = pending.argmax()
            pending &= ~pooling.grow(piece, own != own[piece])
    distinct, pools = distinct_rows(pooling.shown.T)
    pending = pinned(distinct, np.bincount(pools, people), pooling.shortfalls(pools))[pools]
    while pending.any():
        pending &= ~pooling.grow(pending.argmax(), people > 0)
    distinct, pools = distinct_rows(pooling.shown.T)
    return Suppression(
        pooling.withheld, small, sensitive, pools, distinct, not pooling.shortfalls(pools).any()
    )


class _Pooling:
    """`shown` is (levels, pieces), with -1 for an area that is withheld so far."""

    def __init__(
        self,
        people: Array,
        areas: Array,
        totals: list[Array],
        withheld: list[Array],
        fewest: float,
        counts: Contributions | None,
    ) -> None:
        self._people, self._areas, self._totals, self.withheld = people, areas, totals, withheld
        self._fewest, self._counts = fewest, counts
        shown = [np.where(flags[own], -1, own) for flags, own in zip(withheld, areas.T, strict=True)]
        self.shown = np.array(shown, np.int64).reshape(len(withheld), len(people))

    def shortfalls(self, pools: Array) -> Array:
        count = pools.max() + 1
        return self._counts.shortfall(totals_of(pools, count)) if self._counts else np.zeros(count)

    def grow(self, piece: int, beyond: Array) -> Array:
        """Withhold areas until the piece's pool is safe, is large enough and holds some of `beyond`."""
        beyond = beyond & (self._people > 0)
        while True:
            pool = self._pools_of([piece])[0]
            others = np.flatnonzero(beyond & ~pool)
            if not len(others) or ((pool & beyond).any() and not self._lacking(pool[None])[0]):
                return pool
            partner = self._partner(piece, pool, others)
            for level in np.flatnonzero(self.shown[:, partner] != self.shown[:, piece]):
                self.withheld[level][self._areas[[piece, partner], level]] = True
                self.shown[level, self.withheld[level][self._areas[:, level]]] = -1

    def _pools_of(self, pieces: Array | list[int]) -> Array:
        return (self.shown[:, None] == self.shown[:, pieces, None]).all(axis=0)

    def _lacking(self, pools: Array) -> Array:
        """The people that each row of pieces lacks, to be large enough and safe."""
        short = self._counts.shortfall(csr_array(pools.astype(float))) if self._counts else 0
        return np.maximum(self._fewest - pools @ self._people, short)

    def _partner(self, piece: int, pool: Array, others: Array) -> int:
        """The piece that makes up what the pool lacks with the fewest areas withheld, and then people."""
        areas, people = np.zeros((2, len(others)))
        for total, own in zip(self._totals, self.shown, strict=True):
            apart, held = own[others] != own[piece], np.append(total, 0)
            areas += apart * ((own[others] >= 0).astype(int) + (own[piece] >= 0))
            people += apart * (held[own[others]] + held[own[piece]])
        tried = np.lexsort([people, areas])[:_MOST_TRIED]
        before, after = np.split(self._lacking(np.vstack([pool, pool | self._pools_of(others[tried])])), [1])
        # A partner that makes up half of it counts as two. One that adds nothing may still help the next.
        needed = np.where(after > 0, before / np.maximum(before - after, _LEAST_HELP * before + 1e-9), 1)
        return others[tried[(areas[tried] * np.maximum(needed, 1)).argmin()]]
