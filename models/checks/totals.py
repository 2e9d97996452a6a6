"""Whether a fit's totals can be trusted."""

from collections.abc import Iterator
from itertools import compress

import numpy as np
import pandas as pd

from ...errors import name_some
from ...labels import label_codes
from ...spde.inference.check import Finding
from ..data.units import BUILDINGS, EAST, NORTH, PEOPLE, WEIGHTS
from ..data.weights import ratio_estimate
from .estimated import Estimated

Array = np.ndarray
_MOST_AREAS, _FEWEST_IN_AREA = 60, 15
_AREA_SES, _AREA_SHARE = 3.5, 0.15
_DESIGN_SES, _DESIGN_SHARE = 3.0, 0.1
_OTHER_ROWS_FACTOR = 2.0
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


def design_finding(counts: pd.DataFrame, estimated: Estimated) -> Finding:
    """Rows that the survey was not drawn from may well differ from it, so only a large factor fails there."""
    modelled, copies = estimated.modelled, estimated.copies
    people, buildings, weights = (counts[name].to_numpy() for name in (PEOPLE, BUILDINGS, WEIGHTS))
    others = (copies * estimated.table[BUILDINGS].to_numpy())[modelled]
    design = ratio_estimate(people, buildings, weights, others, estimated.of_cells)
    counted, ours, theirs = (
        estimated.table[PEOPLE].sum(),
        copies[modelled] @ estimated.means[modelled],
        design.total - design.counted,
    )
    margin = _DESIGN_SES * design.se + 1e-6 * design.total
    fault = (
        f"The model's total, {counted + ours:,.0f}, is far from the design-based ratio estimate, "
        f"{counted + theirs:,.0f} with a standard error of {design.se:,.0f}."
    )
    if estimated.own:
        return (
            "agrees_with_ratio_estimate",
            abs(ours - theirs) <= margin + _DESIGN_SHARE * theirs,
            f"{fault} If the survey was a probability sample, the model is wrong. If not, the total rests on "
            "the model alone: test it with `popspde validate --scheme spatial`.",
        )
    return (
        "near_ratio_estimate",
        (theirs - margin) / _OTHER_ROWS_FACTOR <= ours <= (theirs + margin) * _OTHER_ROWS_FACTOR,
        f"{fault} That estimate gives these {estimated.things} the survey's people per building. Check that "
        "their buildings and covariates are measured as those of the survey were.",
    )


def precision_finding(mean: float, sd: float) -> Finding:
    return (
        "total_is_precise",
        sd <= _LARGEST_CV * mean,
        f"The total is uncertain: its coefficient of variation is {sd / max(mean, 1e-300):.0%}. Publish it "
        "only with its interval, or survey more units.",
    )


def plausibility_finding(counts: pd.DataFrame, estimated: Estimated) -> Finding:
    """No row should get far more people, and far more for each building, than any that was surveyed."""
    people, means = counts[PEOPLE].to_numpy(), estimated.means
    rates = people / np.maximum(counts[BUILDINGS].to_numpy(), 1)
    rate = np.nanquantile(rates, 0.99) if np.isfinite(rates).any() else 0
    most = np.fmax(np.nanmax(people), np.maximum(estimated.table[BUILDINGS].to_numpy(), 1) * rate)
    wild = estimated.modelled & ~(means <= _IMPLAUSIBLE * most)
    return (
        "no_wild_extrapolation",
        not wild.any(),
        f"The model extrapolates wildly in {estimated.name(wild)}: it gives up to "
        f"{means[wild].max(initial=0):,.0f} people to one, far more than any surveyed unit suggests. "
        "Check the covariates there, and take the logarithm of any that is skewed.",
    )
