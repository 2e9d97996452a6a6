"""Whether the survey is like the units that it must stand for."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ...errors import name_rows, name_some
from ...spde.inference.check import Finding
from ..data.units import BUILDINGS, EAST, NORTH, PEOPLE

Array = np.ndarray
_SIGNIFICANT, _LEAST_DIFFERENCE = 4.0, 0.25  # in standard errors, and in standard deviations of the ranks
_BEYOND_SD = 0.25
_FAR_TIMES = 3.0
_MOST_SHARE = 0.25


def _ranks(values: Array) -> Array:
    """As shares. Ties have their mean rank, and a gap is in the middle."""
    known, ranks = ~np.isnan(values), np.full(len(values), 0.5)
    _, place, ties = np.unique(values[known], return_inverse=True, return_counts=True)
    ranks[known] = (np.cumsum(ties) - (ties - 1) / 2)[place] / len(place)
    return ranks


def balance_finding(table: pd.DataFrame, covariates: list[str], weights: Array, advice: str) -> Finding:
    """A weighted rank-sum test of each column, between the surveyed units and the others."""
    surveyed, unlike = table[PEOPLE].notna().to_numpy(), []
    if others := np.count_nonzero(~surveyed):
        se = np.sqrt(weights @ weights / weights.sum() ** 2 + 1 / others)
        for name in (BUILDINGS, *covariates):
            ranks = _ranks(table[name].to_numpy())
            difference = np.average(ranks[surveyed], weights=weights) - ranks[~surveyed].mean()
            if abs(difference) > max(_SIGNIFICANT * se, _LEAST_DIFFERENCE) * ranks.std() + 1e-9:
                more, less = (
                    ("more buildings", "fewer buildings")
                    if name == BUILDINGS
                    else (f"higher {name}", f"lower {name}")
                )
                unlike.append(more if difference > 0 else less)
    return (
        "survey_like_other_units",
        not unlike,
        f"The surveyed units differ from the others: they have {name_some(unlike)}. If they also differ in "
        f"ways that the table does not show, every total is biased. {advice}",
    )


def _beyond_range(table: pd.DataFrame, covariates: list[str], surveyed: Array) -> Array:
    logs = np.log1p(table[BUILDINGS].to_numpy())
    beyond = np.zeros(len(table), dtype=bool)
    for values in (logs, *(table[name].to_numpy() for name in covariates)):
        if not np.isnan(values[surveyed]).all():
            margin = _BEYOND_SD * np.nanstd(values)
            beyond |= (values > np.nanmax(values[surveyed]) + margin) | (
                values < np.nanmin(values[surveyed]) - margin
            )
    return beyond


def _far_away(table: pd.DataFrame, surveyed: Array) -> Array:
    """Much further from a surveyed unit than nearly any surveyed unit is from its fifth neighbour."""
    far = np.zeros(len(table), dtype=bool)
    if EAST not in table or surveyed.all():
        return far
    places = table[[EAST, NORTH]].to_numpy()
    tree, some = (
        KDTree(places[surveyed], balanced_tree=False),
        places[surveyed][:: -(-surveyed.sum() // 2000)],
    )
    reach = _FAR_TIMES * np.quantile(tree.query(some, [min(6, tree.n)])[0], 0.95)
    # A unit is near if a surveyed one shares its square of this side, which spares most of the searches.
    doubtful = ~surveyed
    if 1e-9 * np.ptp(places) < reach:
        columns, rows = ((places - places.min(axis=0)) / (0.7 * reach)).astype(np.int64).T
        squares = pd.Index(columns << 32 | rows)
        doubtful = ~squares.isin(squares[surveyed])
    far[doubtful] = np.isinf(tree.query(places[doubtful], distance_upper_bound=reach)[0])
    return far


def distance_finding(table: pd.DataFrame, covariates: list[str], means: Array) -> Finding:
    surveyed = table[PEOPLE].notna().to_numpy()
    far = _beyond_range(table, covariates, surveyed) | _far_away(table, surveyed)
    share = means[far].sum() / means.sum()
    return (
        "near_survey",
        not share > _MOST_SHARE,
        f"{share:.0%} of the estimated people live in units that are far from every surveyed one, in place, "
        f"in buildings or in a covariate ({name_rows(table.index[far])}). The survey cannot test the model "
        "there: survey some of those units.",
    )
