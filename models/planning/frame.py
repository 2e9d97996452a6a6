"""The sampling frame: a checked table of units, as arrays."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError
from ...options.plan import SurveyPlanRequest
from ...spde.columns import numbers, refuse, yes_or_no
from ..data.auxiliary import amounts
from ..data.covariates import learn_scale
from ..data.weights import read_weights
from ..draws.levels import ALL, level_names

Array = np.ndarray
_FARTHEST = 4.0  # sds of a covariate


class Level(NamedTuple):
    """One way to divide the units into areas."""

    name: str
    codes: Array
    labels: list[str]

    def sums(self, values: Array) -> Array:
        return np.bincount(self.codes, values, len(self.labels))


@dataclass(frozen=True)
class Frame:
    """An array has a value for each unit, or a row of them for each variable. NaN marks a gap."""

    buildings: Array
    old_census: Array
    hidden: Array
    canopy: Array  # z-scores, as are the covariates
    covariates: Array
    points: Array  # no rows without coordinates
    groups: list[Array]
    whole: Level
    levels: list[Level]
    tiers: list[Level]  # Each divides the one before, and the last holds the strata.
    costs: Array
    must_visit: Array
    unreachable: Array
    people: Array
    weights: Array

    @property
    def counted(self) -> Array:
        return ~np.isnan(self.people)

    @property
    def sampled(self) -> Array:
        """The counted units that stand for others too."""
        return np.abs(self.weights - 1) > 1e-9

    @property
    def strata(self) -> Level:
        return self.tiers[-1]

    @property
    def wanted_levels(self) -> list[Level]:
        """From the coarsest to the finest."""
        return sorted(self.levels, key=lambda level: len(level.labels)) or [self.whole]


def read_frame(
    table: pd.DataFrame, request: SurveyPlanRequest, points: Array | None, notices: list[str]
) -> Frame:
    """`points` are (units, 2) places on a plane."""
    nothing, everywhere = np.full(len(table), np.nan), np.ones(len(table), dtype=bool)
    buildings = amounts(table, request.buildings)
    old_census = amounts(table, request.old_census) if request.old_census else nothing
    for name, values in ((request.buildings, buildings), (request.old_census, old_census)):
        if name and not (values > 0).any():
            raise InputError(
                f"Column {name!r} is 0 or empty in every row. Check that it is the right column."
            )
    people = amounts(table, request.people) if request.people else nothing
    must_visit, unreachable = (_flags(table, name) == 1 for name in (request.must_visit, request.unreachable))
    if request.must_visit:
        problem = f"asks for a unit that {request.unreachable!r} rules out"
        refuse(
            table,
            request.must_visit,
            must_visit & unreachable & np.isnan(people),
            problem,
            "Clear one of the two.",
        )

    def z_scores(names: list[str]) -> Array:
        scales = {name: learn_scale(table, name, everywhere, True, []) for name in names}
        rows = [
            scale.standardise(numbers(table, name, may_be_missing=True)) for name, scale in scales.items()
        ]
        if gaps := [repr(name) for name, scale in scales.items() if scale.has_indicator]:
            notices.append(f"The empty cells of {', '.join(gaps)} were given their column's mean.")
        return np.reshape(rows, (-1, len(table))).clip(-_FARTHEST, _FARTHEST)

    whole, *levels = (_level(table, name) for name in dict.fromkeys([ALL, *request.totals_by]))
    coarsest_first = sorted(levels, key=lambda level: len(level.labels))
    tiers = [whole]
    for name in request.strata:
        tiers.append(_crossed(tiers[-1], _level(table, name)))
    for level in coarsest_first if request.min_per_area else coarsest_first[:1]:
        tiers.append(_crossed(tiers[-1], level))
    return Frame(
        buildings,
        old_census,
        _flags(table, request.hidden),
        z_scores(list(request.canopy)),
        z_scores(list(request.covariates)),
        np.empty((0, len(table))) if points is None else points.T,
        [level_names(table, name)[0] for name in request.groups],
        whole,
        levels,
        tiers,
        _costs(table, request.cost, np.isnan(people) & ~unreachable),
        must_visit,
        unreachable,
        people,
        read_weights(table, request.weights, ~np.isnan(people)),
    )


def _level(table: pd.DataFrame, name: str) -> Level:
    return Level(name, *level_names(table, name))


def _crossed(outer: Level, inner: Level) -> Level:
    """The parts that `inner` cuts from each area of `outer`, numbered in the order of `outer`."""
    if outer.name == ALL:
        return inner
    pairs, codes = np.unique(outer.codes * len(inner.labels) + inner.codes, return_inverse=True)
    if len(pairs) == len(outer.labels):
        return outer
    parts = zip(*np.divmod(pairs, len(inner.labels)), strict=True)
    return Level("stratum", codes, [f"{outer.labels[one]} / {inner.labels[other]}" for one, other in parts])


def _flags(table: pd.DataFrame, name: str | None) -> Array:
    return yes_or_no(table, name) if name else np.full(len(table), np.nan)


def _costs(table: pd.DataFrame, name: str | None, needed: Array) -> Array:
    """A unit that cannot be drawn needs no cost, and is given the mean."""
    if not name:
        return np.ones(len(table))
    costs = numbers(table, name, may_be_missing=True)
    mend = "Give every unit a cost above 0, if only a rough one, or mark it with --unreachable."
    refuse(table, name, needed & np.isnan(costs), "has no cost", mend)
    refuse(table, name, needed & (costs <= 0), "has a cost of 0 or less", mend)
    return np.where(costs > 0, costs, costs[costs > 0].mean() if (costs > 0).any() else 1.0)
