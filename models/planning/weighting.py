"""Weights for several waves together, and for a wave in which some units gave no count.

Let T1 be the weighted total of the earlier waves. Let T2 be their plain sum, plus the weighted total of this
wave. T2 is unbiased however this wave was chosen from the earlier counts. So is a T1 + (1 - a) T2, unit by
unit, if a does not depend on those counts. This is Des Raj's estimator.
"""

import numpy as np
import pandas as pd

from ...errors import name_some
from ..data.weights import unsurveyed_weights
from .frame import Frame

Array = np.ndarray
_MISSED_IF_EXPECTING = 7  # Chance alone leaves such an area without a count once in a thousand surveys.
_MOST_MISFIT = 2.0


def combined_weights(earlier: Array, chances: Array, share: Array) -> Array:
    """The weight of each unit if it is surveyed. `earlier` is NaN unless it was, and `share` is a."""
    new = np.divide(1 - share, chances, out=np.full(len(chances), np.nan), where=chances > 0)
    return np.where(np.isnan(earlier), new, 1 + share * (earlier - 1))


def earlier_weights(frame: Frame, notices: list[str]) -> Array:
    """Those of the counted units, as one over a probability. Like `fit`, it takes them at any scale."""
    weights, counted = frame.weights.copy(), frame.counted
    if not counted.any():
        return weights
    if np.isnan(weights).all():
        notices.append(
            "The earlier counts have no --weights, so they were taken for a simple random sample. If they "
            "were chosen on purpose, give them a weight of 1."
        )
        return np.where(counted, np.count_nonzero(counted | ~frame.unreachable) / counted.sum(), np.nan)
    # Weights that add up to little may be right for a survey of a few areas, unless some are below 1.
    given = weights[counted]
    is_normalised = given.min() < 1 - 1e-6 and given.sum() < len(weights) / _MOST_MISFIT
    if is_normalised or given.sum() > _MOST_MISFIT**2 * len(weights):
        others = np.count_nonzero(~counted & ~frame.unreachable)
        weights[counted] = 1 + unsurveyed_weights(weights, counted) * others / counted.sum()
        notices.append(
            "The earlier weights are not one over the probabilities in this table, so they were scaled to "
            "add up to the number of units."
        )
    return weights


def covered_by_earlier(frame: Frame, usual: Array, notices: list[str]) -> Array:
    """False in the areas that the earlier waves clearly left out. `usual` are a plan's probabilities."""
    covered, expecting = np.ones(len(usual), dtype=bool), np.minimum(usual, frame.sampled.mean())
    for level in frame.wanted_levels:
        missed = (level.sums(frame.sampled) == 0) & (level.sums(expecting * covered) >= _MISSED_IF_EXPECTING)
        if missed.any():
            covered &= ~missed[level.codes]
            names = name_some(repr(level.labels[area]) for area in np.flatnonzero(missed))
            notices.append(
                f"The earlier waves have no sample in {level.name} {names}, so this wave alone stands for "
                "the units there."
            )
    stood_for, units = np.nansum(frame.weights), np.count_nonzero(covered & ~frame.unreachable)
    if stood_for < units / _MOST_MISFIT:
        notices.append(
            f"The earlier weights add up to {stood_for:,.0f} of {units:,} units. If some units had no "
            "chance in those waves, the new weights give them too little. Then give the earlier counts a "
            "weight of 1."
        )
    return covered


def after_nonresponse(weights: Array, classes: Array, planned: Array, counted: Array) -> Array:
    """In each class, the counted units, reserves among them, take the place of all the planned ones."""
    numbers = pd.DataFrame({"planned": planned, "counted": counted}).groupby(classes).transform("sum")
    factors = (numbers["planned"] / numbers["counted"].clip(lower=1)).to_numpy()
    return np.where(counted, np.maximum(weights * factors, 1), np.nan)
