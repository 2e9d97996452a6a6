"""Plan one wave: the probabilities, the sample, its reserves and the weights."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError, Note, name_some
from ...options.plan import SurveyPlanRequest
from .allocation import Allocation
from .anticipation import Anticipation, from_counts, from_frame
from .forecast import Forecast
from .frame import Frame
from .pivotal import Terms, draw_sample
from .spread import tree_of
from .weighting import combined_weights, covered_by_earlier, earlier_weights

Array = np.ndarray
_FEWEST, _FEW = 10, 30  # units, over all waves: the least allowed, and the least of much use
_MOST_OF_BUDGET = 0.5  # for one unit
_AIM = 0.9  # of a target CV, since the counts so far more often understate the variation than overstate it


@dataclass(frozen=True)
class Wave:
    """`weights` are for all waves together, and `reserves` has each reserve's turn in its stratum, or 0."""

    frame: Frame
    expected: Anticipation
    chances: Array
    selected: Array
    reserves: Array
    weights: Array


class _Design(NamedTuple):
    terms: Terms
    chances: Array
    share: Array  # of each unit, for which the earlier waves stand


def plan_wave(frame: Frame, request: SurveyPlanRequest, notices: list[str]) -> Wave:
    frame = replace(frame, weights=earlier_weights(frame, notices))
    expected = from_counts(frame).assuming(request.unit_cv, request.area_cv)
    nothing = np.zeros(len(frame.costs))
    if not request.draws_wave:
        return Wave(frame, expected, nothing, nothing > 0, nothing.astype(int), frame.weights)
    if (frame.counted | frame.unreachable).all():
        raise InputError("Every unit is counted already or cannot be reached, so there is nothing to plan.")
    planner = _Planner(frame, expected, request)
    terms, chances, share = (
        planner.for_target(request.cv, notices) if request.cv else planner.for_amount(notices)
    )
    planner.comment(chances, notices)
    # Each wave has its own random numbers, even with one seed.
    random = np.random.default_rng([request.seed, int(frame.counted.sum())])
    tree, above = tree_of(frame, expected.means, chances), [tier.codes for tier in frame.tiers[-2::-1]]
    selected = draw_sample(chances, terms, tree, above, random)
    reserves = _reserves(frame, chances, selected, request.reserve_share, random)
    weights = combined_weights(frame.weights, chances, share)
    weights[~(selected | frame.counted | (reserves > 0))] = np.nan
    return Wave(frame, expected, chances, selected, reserves, weights)


def _reserves(
    frame: Frame, chances: Array, selected: Array, share: float, random: np.random.Generator
) -> Array:
    """They are drawn one by one, in proportion to their odds.

    A unit is unselected with probability 1 - p, so it then stands in for a refusal in proportion to p. Its
    own weight is therefore right, whichever unit of its stratum it replaces.
    """
    strata, turns = frame.strata, np.zeros(len(chances), dtype=int)
    units = np.flatnonzero(~selected & (chances > 0))
    waits = random.exponential(size=len(units)) * (1 / chances[units] - 1)
    units = units[np.lexsort((waits, strata.codes[units]))]
    codes = strata.codes[units]
    turn = np.arange(len(units)) - np.searchsorted(codes, codes) + 1
    wanted = np.ceil(share * strata.sums(selected & (chances < 1)) - 1e-9)
    turns[units] = turn * (turn <= wanted[codes])
    return turns


class _Planner:
    """Turns the number, budget or target into probabilities, or says what would do."""

    def __init__(self, frame: Frame, expected: Anticipation, request: SurveyPlanRequest) -> None:
        self.frame, self.expected, self.request = frame, expected, request
        self.costs = np.ones(len(frame.costs)) if request.size else frame.costs
        self.open = ~frame.counted & ~frame.unreachable
        self.fewest = min(max(_FEWEST - int(frame.counted.sum()), 1), int(self.open.sum()))
        self.own = frame.counted & ~frame.sampled
        self.spent = float(self.costs @ frame.sampled)

    def for_amount(self, notices: list[str]) -> _Design:
        """For a number of units or a budget."""
        size, amount = self.request.size, self.request.size or self.request.budget or 0
        if size and size > self.open.sum():
            raise InputError(
                f"--size is {size:,}, but only {self.open.sum():,} units can still be surveyed. Lower it."
            )
        share = np.zeros(len(self.costs))
        if self.spent:
            overall = self._at_once(self.spent + amount, self.request.min_per_area)
            share = self._earlier_share(overall * self.spent / (self.spent + amount), overall, notices)
        if found := self._buying(amount, 1 - share):
            return _Design(*found, share)
        enough = _least_that_works(amount, lambda more: self._buying(more, 1 - share) is not None)
        needs = [f"the {_FEWEST} units that a fit needs" if self.fewest > 1 else "one unit"]
        needs += ["the units of --must-visit"] * bool(self.frame.must_visit.any())
        needs += ["--min-per-area"] * bool(self.request.min_per_area)
        flag = "--size" if size else "--budget"
        raise InputError(
            f"{flag} {amount:.10g} is too little for {' and '.join(needs)}, with a chance for every other "
            f"unit. {flag} {enough:.10g} would do."
        )

    def for_target(self, cv: float, notices: list[str]) -> _Design:
        frame, forecast = self.frame, Forecast(self.frame, self.expected)
        for level in frame.wanted_levels:
            best = forecast.cvs(level, self.open.astype(float))
            if (best > cv).any():
                names = name_some(repr(level.labels[area]) for area in np.flatnonzero(best > cv))
                least = max(forecast.cvs(one, self.open.astype(float)).max() for one in frame.wanted_levels)
                raise InputError(
                    f"A CV of {cv:g} cannot be reached in {level.name} {names}, even if every unit that can "
                    f"be reached is surveyed. --cv {math.ceil(1000 * least) / 1000:g} would do. Or total by "
                    "larger areas, or mark fewer units as unreachable."
                )
        count = max(_FEW - frame.counted.sum(), _FEWEST)
        allocation = self._allocation(count * self.costs.mean(), self.open)
        # The weights need the chances that counted units would have.
        allocation.cap = 1.0 * ~frame.unreachable
        start = allocation.spending(max(count, allocation.floor.sum() + 1), self.open.astype(float))
        chances, share = (
            allocation.reaching(_AIM * cv, frame.wanted_levels, forecast, start),
            np.zeros(len(start)),
        )
        if self.spent:
            earlier = self._at_once(self.spent, 0)
            share = self._earlier_share(earlier, earlier + (1 - earlier) * chances, notices)
        return _Design(allocation.terms, chances * self.open, share)

    def comment(self, chances: Array, notices: list[str]) -> None:
        if (too_dear := self.open & (chances == 0)).any():
            notices.append(
                f"{too_dear.sum():,} units each cost over half of the budget, and have no chance of "
                f"selection. The forecast takes them as unreachable. A budget of "
                f"{2 * self.costs[too_dear].max():,.6g} would give them one."
            )
        if (chances[self.open] == 1).all():
            notices.append(Note("Every unit that can be surveyed is selected."))
        elif (total := chances.sum() + self.frame.counted.sum()) < _FEW - 0.5:
            notices.append(
                f"The survey has about {total:.0f} units, and a fit is of little use below {_FEW}."
            )

    def _allocation(self, spend: float, eligible: Array) -> Allocation:
        frame, least = self.frame, self.request.min_per_area
        return Allocation(frame, self.expected, self.costs, spend, eligible, frame.counted, least)

    def _buying(self, amount: float, cap: Array) -> tuple[Terms, Array] | None:
        """`cap` keeps the weights from falling below 1. It gives way if the wave needs nearly every unit."""
        eligible = self.open
        if self.request.budget and self.costs @ eligible > amount:
            eligible = eligible & ((self.costs <= _MOST_OF_BUDGET * amount) | self.frame.must_visit)
        if not eligible.any():
            return None
        allocation = self._allocation(amount, eligible)
        if (cap * eligible) @ self.costs > amount:
            allocation.cap *= cap
        chances = allocation.within(amount)
        return None if chances is None or chances.sum() < self.fewest - 1e-6 else (allocation.terms, chances)

    def _at_once(self, amount: float, least: int) -> Array:
        """The probabilities of a first wave of this cost, which no head count can have changed."""
        eligible, nobody = ~self.own & ~self.frame.unreachable, np.zeros(len(self.own), dtype=bool)
        allocation = Allocation(
            self.frame, from_frame(self.frame), self.costs, amount, eligible, nobody, least
        )
        return allocation.spending(amount, self.costs)

    def _earlier_share(self, earlier: Array, overall: Array, notices: list[str]) -> Array:
        """With this ratio of odds, a unit has the weight 1 / `overall` in whichever wave it is drawn.

        That holds if the waves keep to these probabilities. The weights are unbiased even if they do not.
        """
        share = earlier * (1 - overall) / np.maximum(overall * (1 - earlier), 1e-300)
        share = np.where(self.frame.unreachable, 1, share * ~self.frame.must_visit)
        return share * covered_by_earlier(self.frame, earlier, notices)


def _least_that_works(amount: float, works: Callable[[float], bool]) -> float:
    """A larger amount with two significant digits, or a whole one below 100 if `amount` is whole."""
    least_step = 1 if isinstance(amount, int) else 0
    while not works(2 * amount):
        amount *= 2
    while True:
        step = max(10 ** (math.floor(math.log10(amount)) - 1), least_step)
        amount = (math.floor(amount / step + 1e-9) + 1) * step
        if works(amount):
            return amount
