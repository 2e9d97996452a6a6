"""How much areas differ beyond what the fitted effects allow for, learnt from the survey and its design.

Near the survey, the learners and the effects follow each place. Where the survey missed whole areas they have
nothing to follow. So their part is put back into the leave-one-out residuals, and the variance t between
blocks of the survey is estimated by moments. A block whose surveyed mean has the variance v is then left with
t v / (t + v). A missed block is left with all of t.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ....labels import label_key
from ....spde.noise import Stream, text_keys
from ...data.units import EAST, NORTH, PEOPLE
from ...draws.levels import group_names
from ..regression import least_squares, without_extremes

Array = np.ndarray
_SURVEYED_IN_BLOCK, _BLOCKS = 15, (8, 64)
_EXPECTED_IN_GAP = 3  # surveyed units, in the blocks by which missed areas are found
# A few blocks show little of how areas can differ, so a missed one also has this share of a unit's variance.
_PRIOR_SHARE = 0.3


@dataclass(frozen=True)
class Widening:
    """Variances that the draws add to log people."""

    added: float = 0.0  # to the effects of a typical unsurveyed unit, by scaling them
    typical: float = 1.0  # the variance that those effects have
    group: list[str] | None = None  # the finest group, if its areas differ more than the blocks do
    of_group: float = 0.0  # of a further effect of each of its areas, in a unit with the usual error
    usual_sd: float = 1.0  # of that error. The effect is in proportion to a unit's own.

    def area_normals(self, table: pd.DataFrame, seed: int, draws: int) -> tuple[Array, Array]:
        """Each row's area of `group`, and (areas, draws) standard normals."""
        codes, names = group_names(table, ":".join(self.group or ()))
        return codes, Stream(seed, "widening").normals(text_keys(list(map(label_key, names))), draws)


def _blocks(points: Array, about: float) -> Array:
    """Each point's block, among about so many compact ones of equal size."""
    order, count = np.lexsort(points.T), 2 ** int(np.log2(max(about, 1)))
    tree, codes = KDTree(points[order], max(len(points) // (2 * count), 1)), np.empty(len(points), dtype=int)
    codes[order[tree.indices]] = np.arange(len(points)) * count // len(points)
    return codes


def _areas(table: pd.DataFrame, groups: list[list[str]]) -> list[Array]:
    return [table.groupby(names, observed=True).ngroup().to_numpy() for names in groups]


def _missed_share(codes: Array, surveyed: Array) -> float:
    """The share of the unsurveyed units whose area has no head count, beyond a simple random sample's."""
    units, counted = np.bincount(codes), np.bincount(codes, surveyed)
    by_chance = np.average((1 - surveyed.mean()) ** (units - 1).clip(0), weights=units)
    missed = units[counted == 0].sum() / max(np.count_nonzero(~surveyed), 1)
    return max(float((missed - by_chance) / max(1 - by_chance, 0.5)), 0.0)


def missed_in_space(table: pd.DataFrame, groups: list[list[str]]) -> float:
    """The largest missed share among the groups and blocks of the map."""
    surveyed, areas = table[PEOPLE].notna().to_numpy(), _areas(table, groups)
    if EAST in table:
        areas.append(_blocks(table[[EAST, NORTH]].to_numpy(), surveyed.sum() / _EXPECTED_IN_GAP))
    return max((_missed_share(codes, surveyed) for codes in areas), default=0.0)


def missed_in_covariates(table: pd.DataFrame, names: list[str]) -> float:
    """The missed share among strata of the propensity score, which is a linear fit to being surveyed."""
    surveyed, values = table[PEOPLE].notna().to_numpy(), table[names].to_numpy()
    values = values - values.mean(axis=0)
    scores = values @ least_squares(values, surveyed, np.ones(len(values)), 1.0)
    below, strata = np.searchsorted(np.sort(scores), scores), max(surveyed.sum() // _EXPECTED_IN_GAP, 1)
    return _missed_share(below * strata // len(scores), surveyed)


def learn_widening(
    surveyed: pd.DataFrame, groups: list[list[str]], means: Array, weights: Array, local: Array, missed: float
) -> Widening:
    """`means` are from the other units, and `local` is the part of their logs that follows the place."""
    people, blind = weights * surveyed[PEOPLE].to_numpy(), weights * means * np.exp(-local)
    blind, means = (part * people.sum() / part.sum() for part in (blind, weights * means))
    people = means + without_extremes(people - means)
    prior = _PRIOR_SHARE * np.square(people - means).sum() / (means @ means)

    def left(codes: Array) -> float:
        between, within = _moments(codes, people - blind, blind)
        if_surveyed = between * within / (between + within + 1e-12)
        return float(missed * (between + prior) + (1 - missed) * if_surveyed)

    areas = _areas(surveyed, groups)
    finest = max(range(len(groups)), key=lambda at: areas[at].max(), default=None)
    of_areas = 0.0 if finest is None else left(areas[finest])
    if EAST not in surveyed:
        return Widening(of_areas)
    blocks = np.clip(len(people) / _SURVEYED_IN_BLOCK, *_BLOCKS)
    of_blocks = left(_blocks(surveyed[[EAST, NORTH]].to_numpy(), blocks))
    if finest is None or of_areas <= of_blocks:
        return Widening(of_blocks)
    # The areas' effects add to the variance of a block too, which must not hold them twice.
    further, share = of_areas - of_blocks, min(blocks / (areas[finest].max() + 1), 1)
    return Widening(max(of_blocks - share * further, 0), group=groups[finest], of_group=further)


def _moments(codes: Array, errors: Array, sizes: Array) -> tuple[float, float]:
    """The variance of the blocks' relative effects, and that of their estimates from the survey."""
    error, squares, size, own = (np.bincount(codes, part) for part in (errors, errors**2, sizes, sizes**2))
    size = size + 1e-9 * size.mean()
    pairs = max(np.sum(size - own / size), size.sum() / 4)  # Only pairs within a block tell of its effect.
    return max(np.sum((error**2 - squares) / size) / pairs, 0), np.sum(squares / size) / size.sum()
