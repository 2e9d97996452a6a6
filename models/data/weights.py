"""Survey weights, and the design-based estimate of the total that they give."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...spde.columns import numbers, refuse

Array = np.ndarray
_LEAST_SHARE = 1e-3  # of the mean weight; a unit that was certain to be surveyed stands for no other
_MOST_IMPOSSIBLE = 0.1  # the sum of what the weights lack of 1, as a share of the unsurveyed units


def read_weights(frame: pd.DataFrame, name: str | None, surveyed: Array) -> Array:
    """One over each surveyed unit's probability of selection, and NaN in the other units or with no name."""
    if not name:
        return np.full(len(frame), np.nan)
    weights = numbers(frame, name, may_be_missing=True)
    mend = "Give each surveyed unit one over its probability of selection, which is 1 if it was certain."
    refuse(frame, name, surveyed & np.isnan(weights), "has no weight for a surveyed unit", mend)
    refuse(frame, name, surveyed & (weights <= 0), "has a weight of 0 or less", mend)
    refuse(frame, name, surveyed & (weights > 1e15), "is too large to be a weight", mend)
    return np.where(surveyed, weights, np.nan)


def unsurveyed_weights(weights: Array, surveyed: Array) -> Array:
    """How many unsurveyed units each surveyed one stands for, w - 1, scaled to a mean of 1.

    Weights that cannot be inverse probabilities for this table, as normalised ones cannot, are first scaled
    to add up to the number of units. Without weights, all are 1. There is one value for each surveyed unit.
    """
    weights = weights[surveyed]
    if np.isnan(weights).all() or not np.ptp(weights):
        return np.ones(len(weights))
    unsurveyed = len(surveyed) - len(weights)
    if weights.min() < 1 - 1e-6 or not unsurveyed / 1.5 <= (weights - 1).sum() <= unsurveyed * 1.5:
        weights = weights * len(surveyed) / weights.sum()
    # No probability exceeds 1. If many now do, the weights refer to a population that is not in the table.
    of_table = np.maximum(1 - weights, 0).sum() < _MOST_IMPOSSIBLE * unsurveyed
    others = np.maximum(weights - 1, 0) if of_table else weights
    others = np.maximum(others, _LEAST_SHARE * others.mean())
    return others / others.mean()


def score_weights(weights: Array) -> Array | None:
    """`unsurveyed_weights` in each row that has a survey weight; None if there are none, or all are equal."""
    surveyed, spread = ~np.isnan(weights), np.full(len(weights), np.nan)
    if not surveyed.any() or not np.ptp(weights[surveyed]):
        return None
    spread[surveyed] = unsurveyed_weights(weights, surveyed)
    return spread


def weighted_median(values: Array, weights: Array | None) -> float:
    """The value that minimises the weighted absolute error."""
    if weights is None:
        return float(np.median(values))
    order = np.argsort(values)
    return float(values[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]])


class RatioEstimate(NamedTuple):
    """The counted people, plus the unsurveyed units' buildings times the surveyed people per building."""

    total: float
    se: float
    counted: float


def ratio_estimate(
    people: Array, buildings: Array, weights: Array, others: Array | None = None, cells: bool = False
) -> RatioEstimate:
    """The standard error is by linearisation, for units drawn independently; it ignores any clustering.

    `others` are the buildings of the units, or `cells`, to estimate in place of the unsurveyed units.
    """
    surveyed, known = ~np.isnan(people), ~np.isnan(buildings)
    usual = buildings[known].mean() if known.any() else 1.0
    sizes, others = (
        np.nan_to_num(part, nan=usual)
        for part in (buildings, buildings[~surveyed] if others is None else others)
    )
    if not sizes[surveyed].any():
        sizes, others = np.ones(len(sizes)), np.ones(len(others))
    stands_for, counts = unsurveyed_weights(weights, surveyed), people[surveyed]
    rate = stands_for @ counts / (stands_for @ sizes[surveyed])
    residuals, rest = counts - rate * sizes[surveyed], others.sum()
    of_rate = np.square(stands_for * residuals).sum() / (stands_for @ sizes[surveyed]) ** 2
    of_units = (rest / sizes[surveyed].mean() if cells else len(others)) * np.mean(stands_for * residuals**2)
    variance = (of_rate * rest**2 + of_units) * len(counts) / (len(counts) - 1)
    return RatioEstimate(float(counts.sum() + rate * rest), float(np.sqrt(variance)), float(counts.sum()))
