"""Counts that move a total by themselves, as one that was mistyped does."""

import numpy as np
import pandas as pd

from ...errors import name_rows, name_some
from ...spde.inference.check import Finding

Array = np.ndarray
_TIMES, _SHARE = 10.0, 0.05
_TIMES_IN_AREA, _SHARE_OF_AREA, _FEWEST_PEOPLE = 5.0, 0.2, 100


def influential(people: Array, expected: Array, weights: Array) -> Array:
    """Those that are ten times off, by over a twentieth of the weighted sum of all the counts."""
    apart = (people > _TIMES * expected) | (expected > _TIMES * people)
    return apart & (weights * np.abs(people - expected) > _SHARE * np.nansum(weights * people))


def influence_finding(rows: pd.Index, people: Array, expected: Array, weights: Array) -> Finding:
    """`expected` is what the other counts give each row, and NaN where it is not to be judged."""
    found = influential(people, expected, weights)
    counts = name_some(f"{people[at]:,.0f} against {expected[at]:,.0f}" for at in np.flatnonzero(found))
    return (
        "no_influential_count",
        not found.any(),
        f"The head count in {name_rows(rows[found])} is far from what the other counts suggest ({counts}), "
        "and moves the totals by itself. Check the people and the buildings there.",
    )


def zone_influence_finding(names: Array, people: Array, expected: Array) -> Finding:
    found = influential(people, expected, np.ones(len(people)))
    zones = (f"{names[at]} ({people[at]:,.0f} against {expected[at]:,.0f})" for at in np.flatnonzero(found))
    return (
        "no_influential_zone",
        not found.any(),
        f"The total of {name_some(zones)} is far from what the other zones suggest, and moves the whole by "
        "itself. Check the people and the buildings there.",
    )


def dominant_rows(means: Array, expected: Array, areas: Array) -> Array:
    """Those that hold five times their expected people, and by that a fifth of their own area's."""
    totals = np.bincount(areas, np.nan_to_num(means))[areas]
    return (means > _TIMES_IN_AREA * expected) & (
        means - expected > np.maximum(_SHARE_OF_AREA * totals, _FEWEST_PEOPLE)
    )
