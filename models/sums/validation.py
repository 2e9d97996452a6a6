"""Merge the zones in pairs, share each pair's total out again, and compare with the known totals.

The peers share in proportion to buildings, and to buildings times a random forest's people per building. The
forest learns from the merged zones' mean covariates, as that of popRF does. No method sees any head count.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ...spde.noise import Stream
from ..checks.merged_zones import FEWEST_TO_JUDGE, FEWEST_ZONES
from ..data.sums import Sums
from ..data.units import BUILDINGS, EAST, NORTH
from ..draws.summaries import summarise_draws
from ..forest.forest import grow_forest
from ..method import Task
from .method import SumsMethod
from .rounds import fit_in_rounds
from .spread import log_variance

Array = np.ndarray
_DRAWS, _BLOCK = 400, 2000


def merged_zones(centres: Array) -> Array:
    """Each zone's group. The nearest are paired first, and one left over joins its nearest paired zone."""
    distances, near = KDTree(centres).query(centres, min(8, len(centres)))
    groups, count = np.full(len(centres), -1), 0
    for one, rank in zip(
        *np.unravel_index(np.argsort(distances, None, kind="stable"), near.shape), strict=True
    ):
        if one != (other := near[one, rank]) and groups[one] < 0 and groups[other] < 0:
            groups[[one, other]], count = count, count + 1
    paired = groups >= 0
    groups[~paired] = groups[paired][KDTree(centres[paired]).query(centres[~paired])[1]]
    return groups


def validate_by_merging(
    task: Task, level: str, names: list[str], totals: Sums, on_cells: bool, cv: float | None
) -> pd.DataFrame | None:
    """`totals` has a sum for each of `names`. The result has a row for each zone; None if they are few."""
    table, settings = task.table, task.settings
    built = np.nan_to_num(table[BUILDINGS].to_numpy())
    used = np.flatnonzero((totals.people > 0) & (totals.members @ built > 0))
    if len(used) < FEWEST_ZONES:
        return None
    zones = totals.take(used)
    members, people, sd = zones.members, zones.people, zones.cv * zones.people
    buildings = members @ built
    places = table[[EAST, NORTH]].to_numpy() if EAST in table else np.zeros((len(table), 0))
    centres = members @ (built[:, None] * places) / buildings[:, None] if EAST in table else used[:, None]
    groups = merged_zones(centres)
    merged_people, of_rows, stands_for = (
        np.bincount(groups, people),
        np.full(len(table), -1),
        members.sum(axis=0),
    )
    of_rows[members.indices] = np.repeat(groups, np.diff(members.indptr))
    merged_cv = np.sqrt(np.bincount(groups, sd**2)) / merged_people
    merged = Sums.of_zones(of_rows, stands_for, merged_people, merged_cv)

    name = "(merged zone)"
    preprocessor = replace(
        task.preprocessor,
        settings=replace(settings, groups=[name if each == level else each for each in settings.groups]),
        groups=task.preprocessor.groups | {name: (name,)},
    )
    table = table.assign(**{name: of_rows})
    method = fit_in_rounds(
        replace(task, table=table, preprocessor=preprocessor, progress=lambda _: None), merged, on_cells, cv
    )

    def shared(weights: Array) -> Array:
        sums = np.zeros((len(merged), *weights.shape[1:]))
        np.add.at(sums, groups, weights)
        return (merged_people[groups] * (weights / sums[groups]).T).T

    summary = summarise_draws(shared(_draws_of_sums(method, table, zones, settings.seed)), settings.level)
    labels = [table[each].cat.codes for each in task.preprocessor.groups if each != level and each in table]
    inputs = np.column_stack([built, places, table[list(preprocessor.scales)], *map(_commonest, labels)])
    return pd.DataFrame(
        {
            "zone": np.array(names, dtype=object)[used],
            "merged_zone": groups + 1,
            "total": people,
            "model": summary["mean"],
            "lower": summary["lower"],
            "upper": summary["upper"],
            "buildings": shared(buildings),
            "forest": shared(members @ (built * _forest_rates(inputs, built, merged))),
        }
    )


def _commonest(codes: pd.Series, most: int = 10) -> Array:
    return codes.to_numpy()[:, None] == codes.value_counts().index[:most].to_numpy()


def _forest_rates(inputs: Array, built: Array, sums: Sums) -> Array:
    buildings = sums.members @ built
    means = sums.members @ (built[:, None] * inputs) / buildings[:, None]
    leaf_rows = 1 if len(sums) < FEWEST_TO_JUDGE else 3  # Trees of a few zones must still be able to split.
    forest, _ = grow_forest(means, np.log(sums.people / buildings), np.ones(len(sums)), leaf_rows)
    return np.exp(forest.predict(inputs))


def _draws_of_sums(method: SumsMethod, table: pd.DataFrame, sums: Sums, seed: int) -> Array:
    """Each sum has one error with the variance of its rows' errors together, since those may be a sample."""
    step, exposure = method.step, method.regressors.exposure(table)
    design = method.regressors.design(table, method.scales)
    smooth = step.smooth(step.draws(_DRAWS, f"{seed} validation"), design, "refuse")
    mapping, shares = sums.members.copy(), sums.members.copy()
    mapping.data *= exposure[mapping.indices]
    means = mapping @ np.exp(smooth.mean)
    shares.data = (
        mapping.data * np.exp(smooth.mean)[mapping.indices] / np.repeat(means, np.diff(mapping.indptr))
    )
    variance = log_variance(method.spread.of_sums(mapping, shares, means, sums.surveyed) + sums.cv**2)[
        :, None
    ]
    draws, by_row = np.zeros((len(sums), _DRAWS)), mapping.tocsc()
    for rows in np.array_split(np.arange(len(table)), -(-len(table) // _BLOCK)):
        part = by_row[:, rows].tocsr()
        touched = np.flatnonzero(np.diff(part.indptr))
        draws[touched] += part[touched] @ np.exp(smooth.at(rows))
    normals = Stream(seed, "validation").normals(np.arange(len(sums)), _DRAWS)
    return draws * np.exp(np.sqrt(variance) * normals - variance / 2)
