"""Each unit's probability of selection, for a number of units, a budget or a target CV.

Within an area, the variance at a given cost is least where a probability is proportional to the unit's sd
over the root of its cost. The mean CV of the areas is least where an area's share of the cost is proportional
to (S / M)^(2/3), with S the sum of sd times root cost, and M the people.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from .anticipation import Anticipation
from .forecast import Forecast
from .frame import Frame, Level
from .pivotal import Terms, most_excess

Array = np.ndarray
_LEAST_SCORE = 0.1  # of the mean, which bounds the weights
_LEAST_SHARE = 0.25  # of what an area would get, had it no earlier counts
_DEAR_IN_BUDGET, _DEAR_SPENDING = 0.01, 0.3
_HALVINGS, _LOG_RANGE = 18, 20.0


class Allocation:
    """Probabilities are scores times a factor, held between a floor and a cap.

    `costs` are those that count, and so all 1 for a number of units. `spend` is roughly this wave's cost.
    Only `eligible` units get a chance. The `done` ones count towards their area's share and least number.
    """

    def __init__(
        self,
        frame: Frame,
        expected: Anticipation,
        costs: Array,
        spend: float,
        eligible: Array,
        done: Array,
        least: int,
    ) -> None:
        self.costs, self.eligible, self.cap = costs, eligible, eligible.astype(float)
        self.worth = expected.shapes / np.sqrt(costs)
        factors = [_area_factors(level, expected, costs, spend, done) for level in frame.wanted_levels]
        scores = self.worth * np.sqrt(np.mean(np.square(factors), axis=0))
        self.scores = np.maximum(scores / scores.mean(), _LEAST_SCORE)
        strata, certain = frame.strata, frame.must_visit & eligible
        wanted = np.clip(least - strata.sums(done), 0, strata.sums(eligible))
        dear = _dear(strata, wanted, costs, self.scores, spend, eligible) & ~certain
        self.terms = Terms(strata.codes, wanted, costs, dear)
        self.floor = _floor(strata, wanted, self.scores * (eligible & ~dear), certain)

    def at(self, factor: float) -> Array:
        return np.maximum(np.minimum(factor * self.scores, self.cap), self.floor)

    def spending(self, amount: float, costs: Array) -> Array:
        """The probabilities whose expected sum of `costs` is `amount`, or as near as they can be."""

        def excess(factor: float) -> float:
            return float(self.at(factor) @ costs - amount)

        most = 1 / _LEAST_SCORE
        if excess(0) >= 0 or excess(most) <= 0:
            return self.at(0 if excess(0) >= 0 else most)
        return self.at(brentq(excess, 0, most, xtol=1e-300, rtol=1e-14))

    def within(self, budget: float) -> Array | None:
        """Probabilities with which no sample costs more than `budget`; None if the floor leaves no room."""
        costs = self.costs[self.eligible]
        if costs.sum() <= budget:
            return self.eligible.astype(float)
        is_even = not np.ptp(costs)  # The number of units is then fixed, and so is their cost.
        spend = math.floor(budget / costs[0] + 1e-9) * costs[0] if is_even else budget
        while (chances := self.spending(spend, self.costs))[self.eligible].all():
            excess = 0 if is_even else most_excess(chances, self.terms)
            if chances @ self.costs + excess <= budget * (1 + 1e-9):
                return chances
            if self.floor @ self.costs >= spend:
                break
            spend = min(budget - excess, spend - 1e-3 * budget)
        return None

    def reaching(self, cv: float, levels: list[Level], forecast: Forecast, start: Array) -> Array:
        """The probabilities, from `start` up, with which each area just reaches the CV."""

        def raised(chances: Array, shared: float) -> Array:
            for level in reversed(levels):
                chances = self._raised(
                    chances, level, lambda new, own=level: forecast.cvs(own, new, shared) > cv
                )
            return chances

        # The areas share the error of the whole. The second round has too little of it, and a third adds.
        first = raised(start, forecast.shared_variance(start))
        second = raised(start, forecast.shared_variance(first))
        return raised(second, forecast.shared_variance(second))

    def _raised(self, chances: Array, level: Level, misses: Callable[..., Array]) -> Array:
        """Bisection on the logarithm of a factor in each area."""
        worth = np.maximum(self.worth / self.worth.mean(), _LEAST_SCORE)

        def at(logs: Array) -> Array:
            return np.maximum(np.minimum(np.exp(logs)[level.codes] * worth, self.cap), chances)

        enough = np.full(len(level.labels), -np.log(_LEAST_SCORE))
        for halving in range(1, _HALVINGS):
            lower = enough - _LOG_RANGE / 2**halving
            enough = np.where(misses(at(lower)), enough, lower)
        return at(enough)


def _area_factors(level: Level, expected: Anticipation, costs: Array, spend: float, done: Array) -> Array:
    sums, spent = level.sums(expected.shapes * np.sqrt(costs)), level.sums(costs * done)
    shares = (sums / level.sums(expected.means)) ** (2 / 3)
    shares /= shares.sum()
    amounts = np.maximum(shares * (spend + spent.sum()) - spent, _LEAST_SHARE * shares * spend)
    return (amounts / amounts.sum() / sums)[level.codes]


def _dear(strata: Level, wanted: Array, costs: Array, scores: Array, spend: float, eligible: Array) -> Array:
    """The units whose cost matters to the budget, except those that a stratum's least number needs."""
    order = np.argsort(costs)
    spending = np.cumsum((scores * costs)[order])
    usual = costs[order[np.searchsorted(spending, (1 - _DEAR_SPENDING) * spending[-1])]]
    dear = eligible & (costs > max(usual, _DEAR_IN_BUDGET * spend))
    can_spare = strata.sums(eligible & ~dear) >= np.maximum(wanted, strata.sums(dear))
    return dear & (can_spare | (wanted == 0))[strata.codes]


def _floor(strata: Level, wanted: Array, scores: Array, certain: Array) -> Array:
    """Probabilities in proportion to the scores, and at most 1, that add up to each stratum's number."""
    while True:
        open_scores = scores * ~certain
        factors = np.maximum(wanted - strata.sums(certain), 0) / np.maximum(strata.sums(open_scores), 1e-300)
        floor = factors[strata.codes] * open_scores
        if not (reached := floor > 1 - 1e-9).any():
            return floor + certain
        certain = certain | reached
