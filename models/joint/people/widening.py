"""How much areas differ beyond what the fitted effects allow for, learnt from the survey and its design.

Near the survey, the learners and the effects follow each place. Where the survey missed whole areas they have
nothing to follow. So their part is put back into the leave-one-out residuals, and the variance t between
blocks of the survey is estimated by moments. A block whose surveyed mean has the variance v is then left with
t v / (t + v). A missed block is left with all of t.
"""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ...data.units import EAST, NORTH, PEOPLE

Array = np.ndarray
_SURVEYED_IN_BLOCK, _FEWEST_BLOCKS, _MOST_BLOCKS = 15, 8, 64
_EXPECTED_IN_GAP = 3  # surveyed units, in the blocks by which missed areas are found
# A few blocks show little of how areas can differ, so a missed one also has this share of a unit's variance.
_PRIOR_SHARE = 0.15


def _blocks(points: Array, about: float) -> Array:
    """Each point's block, among about so many compact ones of equal size."""
    order, count = np.lexsort(points.T), 2 ** int(np.log2(max(about, 1)))
    tree, codes = KDTree(points[order], max(len(points) // (2 * count), 1)), np.empty(len(points), dtype=int)
    codes[order[tree.indices]] = np.arange(len(points)) * count // len(points)
    return codes


def _areas(table: pd.DataFrame, groups: list[list[str]]) -> list[Array]:
    return [table.groupby(names, observed=True).ngroup().to_numpy() for names in groups]


def missed_share(table: pd.DataFrame, groups: list[list[str]], covariates: list[str]) -> float:
    """The share of the unsurveyed units whose area has no head count, beyond a simple random sample's.

    Areas are the groups, and blocks of the map or of the covariates. The largest share counts.
    """
    surveyed, shares = table[PEOPLE].notna().to_numpy(), [0.0]
    spaces = [table[names].to_numpy() for names in ([EAST, NORTH] * (EAST in table), covariates) if names]
    blocks = [_blocks(points, surveyed.sum() / _EXPECTED_IN_GAP) for points in spaces]
    for codes in [] if surveyed.all() else [*blocks, *_areas(table, groups)]:
        units, counted = np.bincount(codes), np.bincount(codes, surveyed)
        by_chance = np.average((1 - surveyed.mean()) ** (units - 1), weights=units)
        missed = units[counted == 0].sum() / np.count_nonzero(~surveyed)
        shares.append((missed - by_chance) / max(1 - by_chance, 0.5))
    return float(max(shares))


def between_variance(
    surveyed: pd.DataFrame, groups: list[list[str]], means: Array, weights: Array, local: Array, missed: float
) -> float:
    """What is left in an unsurveyed unit's log mean: the most that blocks of the map or any group give.

    `local` is the part of log `means` that follows the place.
    """
    people, blind = weights * surveyed[PEOPLE].to_numpy(), weights * means * np.exp(-local)
    blind, means = (part * people.sum() / part.sum() for part in (blind, weights * means))
    divisions = _areas(surveyed, groups)
    if EAST in surveyed:
        blocks = np.clip(len(people) / _SURVEYED_IN_BLOCK, _FEWEST_BLOCKS, _MOST_BLOCKS)
        divisions.append(_blocks(surveyed[[EAST, NORTH]].to_numpy(), blocks))
    prior, variances = _PRIOR_SHARE * np.square(people - means).sum() / (means @ means), [0.0]
    for codes in (codes for codes in divisions if codes.max() + 1 >= _FEWEST_BLOCKS):
        between, within = _moments(codes, people - blind, blind)
        likely = between + within * np.sqrt(2 / (codes.max() + 1))  # raised by a standard error
        variances.append(missed * between + (1 - missed) * likely * within / (likely + within + 1e-12))
    return float(max(variances) + missed * prior)


def _moments(codes: Array, errors: Array, sizes: Array) -> tuple[float, float]:
    """The variance of the blocks' relative effects, and that of their estimates from the survey."""
    error, squares, size, own = (np.bincount(codes, part) for part in (errors, errors**2, sizes, sizes**2))
    size = size + 1e-9 * size.mean()
    pairs = max(np.sum(size - own / size), size.sum() / 4)  # Only pairs within a block tell of its effect.
    return max(np.sum((error**2 - squares) / size) / pairs, 0), np.sum(squares / size) / size.sum()
