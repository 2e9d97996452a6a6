"""Whether a fit's totals can be trusted."""

from collections.abc import Iterator
from itertools import compress

import numpy as np
import pandas as pd

from ...errors import name_rows, name_some
from ...labels import label_codes
from ...spde.inference.check import Finding
from ..data.units import BUILDINGS, EAST, NORTH, PEOPLE
from ..data.weights import RatioEstimate

Array = np.ndarray
_MOST_AREAS, _FEWEST_IN_AREA = 60, 15
_AREA_SES, _AREA_SHARE = 3.5, 0.15
_DESIGN_SES, _DESIGN_SHARE = 3.0, 0.1
_LARGEST_CV = 1 / 6  # Statistics Canada asks for caution above it.
_IMPLAUSIBLE = 3.0


def _areas(table: pd.DataFrame, groups: list[str]) -> Iterator[tuple[Array, list[str]]]:
    """Each group with few levels, and nine blocks of the map that hold like numbers of units.

    Gives each row's area, and the names of the areas.
    """
    for name in groups:
        codes, _, spellings = label_codes(table[name])
        if 1 < len(spellings) <= _MOST_AREAS:
            yield codes, [f"{name} {text}" for text in spellings]
    if EAST in table:
        east = pd.Series(table[EAST].to_numpy()).rank(pct=True).mul(3).clip(upper=2).astype(int)
        north = (
            pd.Series(table[NORTH].to_numpy()).groupby(east).rank(pct=True).mul(3).clip(upper=2).astype(int)
        )
        names = [
            ["south-west", "west", "north-west"],
            ["south", "centre", "north"],
            ["south-east", "east", "north-east"],
        ]
        yield (3 * east + north).to_numpy(), [f"the {name}" for column in names for name in column]


def area_finding(surveyed: pd.DataFrame, groups: list[str], predicted: Array, weights: Array) -> Finding:
    """In each area, the leave-one-out predictions of the surveyed units should add up to their counts."""
    errors = weights * (predicted - surveyed[PEOPLE].to_numpy())
    expected, missed = weights * predicted, list[str]()
    for codes, names in _areas(surveyed, groups):
        units, error, square, total = (
            np.bincount(codes, part, len(names)) for part in (None, errors, errors**2, expected)
        )
        # An area that is rightly found almost empty has a large relative error, which does not matter.
        size = np.maximum(total, 0.2 * units * expected.mean())
        least = np.maximum(_AREA_SES * np.sqrt(square), _AREA_SHARE * size)
        missed += sorted(compress(names, (np.abs(error) > least) & (units >= _FEWEST_IN_AREA)))
    return (
        "area_totals_match_survey",
        not missed,
        f"The totals of {name_some(missed)} cannot be trusted: left out in turn, the surveyed units there "
        "are given clearly more or fewer people than were counted. Add the areas to the groups, or a "
        "covariate that tells them apart.",
    )


def design_finding(total: float, design: RatioEstimate) -> Finding:
    tolerance = _DESIGN_SES * design.se + _DESIGN_SHARE * (design.total - design.counted)
    return (
        "agrees_with_ratio_estimate",
        abs(total - design.total) <= tolerance + 1e-6 * design.total,
        f"The model's total, {total:,.0f}, is far from the design-based ratio estimate, {design.total:,.0f} "
        f"with a standard error of {design.se:,.0f}. If the survey was a probability sample, the model is "
        "wrong. If not, the total rests on the model alone: test it with `popspde validate --scheme "
        "spatial`.",
    )


def precision_finding(mean: float, sd: float) -> Finding:
    return (
        "total_is_precise",
        sd <= _LARGEST_CV * mean,
        f"The total is uncertain: its coefficient of variation is {sd / max(mean, 1e-300):.0%}. Publish it "
        "only with its interval, or survey more units.",
    )


def plausibility_finding(table: pd.DataFrame, means: Array) -> Finding:
    """No unit should get far more people, and far more for each building, than any that was surveyed."""
    people, buildings = table[PEOPLE].to_numpy(), np.maximum(table[BUILDINGS].to_numpy(), 1)
    surveyed = ~np.isnan(people)
    rates = (people / buildings)[surveyed & ~np.isnan(buildings)]
    most = np.fmax(people[surveyed].max(), buildings * (np.quantile(rates, 0.99) if len(rates) else 0))
    wild = ~surveyed & ~(means <= _IMPLAUSIBLE * most)
    return (
        "no_wild_extrapolation",
        not wild.any(),
        f"The model extrapolates wildly in {name_rows(table.index[wild])}: it gives up to "
        f"{means[wild].max(initial=0):,.0f} people to a unit, far more than any surveyed unit suggests. "
        "Check the covariates there, and take the logarithm of any that is skewed.",
    )
