"""Head counts enter a release only as sums over groups of surveyed units.

In each draw, unit i of group g has S_g d_i / sum(d_j, j in g) people. S_g is the group's counted total, and
d_i is the model's draw for the unit as if it had not been surveyed. Whatever is made from these draws depends
on the counts only through the sums and the fitted model. An area that holds whole groups keeps its total.
"""

import hashlib
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...spde.noise import Stream
from ..draws.summaries import ratio
from ..draws.totals import Level, members_of
from ..draws.units import UnitDraws
from .hierarchy import distinct_rows

Array = np.ndarray
DOMINANCE = 0.1  # the p% rule: all but the two largest counts add up to this share of the largest
CLOSE, MOST_CLOSE = 0.01, 0.1  # at most this share of the units may lie so close to their counts
_NOISE_SDS = (0.0, 0.05, 0.1, 0.2, 0.4)


def is_safe(counts: Array, fewest: int) -> bool:
    """Whether a sum of these counts passes the rules of frequency and of dominance."""
    positive = np.sort(counts[counts > 0])
    if len(positive) < fewest:
        return False
    return fewest < 3 or bool(positive[:-2].sum() >= DOMINANCE * positive[-1])


def safe_groups(counts: Array, areas: Sequence[Array], fewest: int) -> Array:
    """Each count's group, or -1 for all if not even their total is safe.

    `areas` places each count at each level, from the largest areas down. Counts that are not safe in their
    own area join the others of that kind in the area above, or failing that its largest group.
    """
    table = np.column_stack([np.zeros(len(counts), np.int64), *areas])
    groups, made = np.full(len(counts), -1), 0
    for depth in range(table.shape[1], 0, -1):
        places = distinct_rows(table[:, :depth])[1]
        order = np.argsort(places, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(places[order])) + 1):
            loose = groups[rows] < 0
            if not loose.any():
                continue
            joined, others = loose.copy(), groups[rows]
            by_size = np.argsort(-np.bincount(others[~loose], counts[rows][~loose]), kind="stable")
            spare = iter(by_size[np.isin(by_size, others)])
            while not (safe := is_safe(counts[rows[joined]], fewest)) and not joined.all():
                joined |= others == next(spare)
            if safe:
                groups[rows[joined]], made = made, made + 1
    return np.unique(groups, return_inverse=True)[1] if (groups >= 0).all() else np.full(len(counts), -1)


class Microaggregated(UnitDraws):
    """`counted` keeps the head counts, and `modelled` has the same rows drawn without them.

    `counts` is NaN in the rows that need no protection. `groups` has each row's group, or -1.
    `noise` is the sd of a log-normal factor on each d_i.
    """

    def __init__(
        self, counted: UnitDraws, modelled: UnitDraws, counts: Array, groups: Array, noise: float
    ) -> None:
        self._counted, self._modelled, self.groups, self.noise = counted, modelled, groups, noise
        self.count, self.surveyed, self.extras = counted.count, counted.surveyed, {}
        self._counts, self.held, self.level = counts, ~np.isnan(counts), counted.level
        self.people, self.certain = np.full(len(counted), np.nan), np.zeros(len(counted), dtype=bool)
        self.plug_in = np.where(self.held, modelled.plug_in, counted.plug_in)
        # A seed that the public could guess would let them take the noise out again.
        secret = hashlib.sha256(counts[self.held].tobytes()).hexdigest()
        self._shift, self._scatter = Stream(secret, "shift"), Stream(secret, "scatter")
        names = [""] * (groups.max(initial=-1) + 1)
        sums, weights = (Level.empty("", names, self.count) for _ in range(2))
        members = members_of(np.maximum(groups, 0), max(len(names), 1))
        for rows, block, _ in counted.blocks(np.flatnonzero(groups >= 0), summarise=False):
            sums.add(members, rows, block)
            weights.add(members, rows, self._weights(rows))
        self._factors = ratio(sums.draws, weights.draws)

    def _weights(self, rows: Array) -> Array:
        # The small amount shares the sum evenly in a draw that leaves a whole group empty.
        weights = self._modelled.at(rows) + 1e-9
        if self.noise:
            # The shift moves the mean, and the scatter widens the interval to allow for it.
            normals = self._shift.normals(rows, 1) + self._scatter.normals(rows, self.count)
            weights *= np.exp(self.noise * normals - self.noise**2)
        return weights

    def at(self, rows: Array) -> Array:
        out, held = np.empty((len(rows), self.count)), self.held[rows]
        if not held.all():
            out[~held] = self._counted.at(rows[~held])
        if held.any():
            out[held] = self._weights(rows[held])
            grouped = self.groups[rows] >= 0
            out[grouped] *= self._factors[self.groups[rows[grouped]]]
        return out

    @cached_property
    def close(self) -> float:
        """The share of the surveyed units with people whose mean lies within `CLOSE` of their count."""
        counts, close = self._counts, 0
        peopled = np.flatnonzero(counts > 0)
        for rows, block, _ in self.blocks(peopled, summarise=False):
            close += int((np.abs(block.mean(axis=1) - counts[rows]) <= CLOSE * counts[rows]).sum())
        return close / max(len(peopled), 1)


def microaggregate(
    counted: UnitDraws, modelled: UnitDraws, counts: Array, kinds: Array, areas: Sequence[Array], fewest: int
) -> Microaggregated:
    """Counts of different `kinds` are never in one group.

    A model that follows the counts too closely would give them away, so its shares then get noise.
    """
    groups, held = np.full(len(counts), -1), ~np.isnan(counts)
    for kind in np.unique(kinds[held]):
        rows = np.flatnonzero(held & (kinds == kind))
        own = safe_groups(counts[rows], [codes[rows] for codes in areas], fewest)
        groups[rows] = np.where(own < 0, -1, own + groups.max() + 1)
    for noise in _NOISE_SDS:
        draws = Microaggregated(counted, modelled, counts, groups, noise)
        if draws.close <= MOST_CLOSE:
            break
    return draws
