"""Draw a sample with given inclusion probabilities, spread over a tree and balanced on cost.

This is the pivotal method. Probability moves between a few units until one of them reaches 0 or 1. Every move
has a mean of zero, so each unit is drawn with exactly its probability. Neighbours in the tree meet first, so
that each branch gets close to its expected number of units. All moves but the last few keep the expected
cost as it is, and `most_excess` bounds those.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .spread import Tree

Array = np.ndarray
_SETTLED = 1e-12


class Terms(NamedTuple):
    """What a sample must keep to."""

    cells: Array
    least: Array  # number of units in each cell. The units that are not `dear` must expect as many.
    costs: Array
    dear: Array  # These are drawn first, while the others can still make up for their cost.


def draw_sample(
    chances: Array, terms: Terms, tree: Tree, above: Sequence[Array], random: np.random.Generator
) -> Array:
    """Which units are drawn. `above` are ever coarser areas, each a run of consecutive cells."""
    walk, shuffled = _Walk(chances, terms.costs, random), random.permutation(len(chances))
    order = shuffled[np.argsort(tree.paths[shuffled], kind="stable")]
    wider = [*above, np.zeros(len(chances), dtype=int)]

    def branches() -> Iterable[Array]:
        return (tree.paths >> cuts for cuts in range(tree.depth + 1))

    dear = walk.trade(walk.trade(order[terms.dear[order]], branches()), wider)
    for last in dear:
        room = _room(chances, terms)
        excess = walk.settle(last) * terms.costs[last]
        walk.chances -= room * excess / max(room @ terms.costs, terms.costs[last])
    others = order[~terms.dear[order]]
    for branch in branches():
        others = walk.swap(others, branch)
    for last in walk.trade(walk.swap(others, terms.cells, to_the_end=True), wider):
        walk.settle(last)
    return walk.chances > 0.5


def most_excess(chances: Array, terms: Terms) -> float:
    """The most by which a sample can cost more than its expectation."""
    costs, is_open = terms.costs, (chances > 0) & (chances < 1)
    cheap = is_open & ~terms.dear
    dearest, cheapest = np.zeros(len(terms.least)), np.full(len(terms.least), np.inf)
    np.maximum.at(dearest, terms.cells[cheap], costs[cheap])
    np.minimum.at(cheapest, terms.cells[cheap], costs[cheap])
    uncovered = costs[is_open & terms.dear].max(initial=0) - _room(chances, terms) @ costs
    return float(max(uncovered, 0) + max((dearest - cheapest).max(), 0) + dearest.max())


def _room(chances: Array, terms: Terms) -> Array:
    """How far each probability may rise or fall, with every cell still expecting its least number."""
    cheap = np.where(terms.dear, 0, chances)
    room, count = np.minimum(cheap, 1 - cheap), len(terms.least)
    spare = np.bincount(terms.cells, cheap, count) - terms.least
    return (
        room * np.clip(spare / np.maximum(np.bincount(terms.cells, room, count), 1e-300), 0, 1)[terms.cells]
    )


class _Walk:
    """The probabilities on their way to 0 or 1. Each method returns those of its units that are undecided."""

    def __init__(self, chances: Array, costs: Array, random: np.random.Generator) -> None:
        self.chances, self.costs, self.random = chances.copy(), costs, random

    def swap(self, units: Array, branch: Array, to_the_end: bool = False) -> Array:
        """Moves that keep each branch's expected number. Two are made at once, so that their costs cancel."""
        while True:
            units, pairs = self._neighbours(units, branch)
            gaps = self.costs[pairs[:, 0]] - self.costs[pairs[:, 1]]
            uneven = np.flatnonzero(gaps)
            alone = pairs if to_the_end and len(pairs) == 1 else pairs[gaps == 0]
            if not len(alone) and len(uneven) < 2:
                return units
            self._move(alone, np.array([[1.0, -1.0]]))
            first, second = uneven[np.argsort(np.abs(gaps[uneven]))][len(uneven) % 2 :].reshape(-1, 2).T
            direction = np.column_stack([gaps[second], -gaps[second], -gaps[first], gaps[first]])
            self._move(np.hstack([pairs[first], pairs[second]]), direction)

    def trade(self, units: Array, branches: Iterable[Array]) -> Array:
        """Moves that keep each branch's expected cost, in ever wider branches."""
        for branch in branches:
            units, pairs = self._neighbours(units, branch)
            while len(pairs):
                self._move(pairs, self.costs[pairs[:, ::-1]] * [1, -1])
                units, pairs = self._neighbours(units, branch)
        return units

    def settle(self, unit: int) -> float:
        """Decide one unit alone, and return the change in its probability."""
        before = self.chances[unit]
        self.chances[unit] = self.random.random() < before
        return float(self.chances[unit] - before)

    def _neighbours(self, units: Array, branch: Array) -> tuple[Array, Array]:
        """The undecided units, and disjoint pairs of them that follow each other in one branch."""
        units = units[np.abs(self.chances[units] - 0.5) < 0.5 - _SETTLED]
        at = np.flatnonzero(np.diff(branch[units]) == 0)
        run_start = np.maximum.accumulate(np.where(np.diff(at, prepend=-2) > 1, at, 0))
        at = at[(at - run_start) % 2 == 0]
        return units, np.column_stack([units[at], units[at + 1]])

    def _move(self, units: Array, direction: Array) -> None:
        """Each row of units goes along its direction or against it, until one of them is decided."""
        now, speed = self.chances[units], np.abs(direction)
        along = (np.where(direction > 0, 1 - now, now) / speed).min(axis=1)
        against = (np.where(direction > 0, now, 1 - now) / speed).min(axis=1)
        steps = np.where(self.random.random(len(units)) * (along + against) < against, along, -against)
        self.chances[units] = now + steps[:, None] * direction
