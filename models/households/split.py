"""Split another model's estimates of people among the age-sex groups."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..draws.summaries import QUANTILES, ratio, summarise_draws
from ..draws.totals import Level, gather, members_of
from ..draws.units import GivenDraws
from .fit import HouseholdFit

_UNIT_DRAWS, _TOTAL_DRAWS = 400, 1000
_BLOCK = 128
_MOST_PEOPLE = 1e15  # The far tail of a failing fit must not overflow an integer.


@dataclass(frozen=True)
class UnitEstimates:
    """`units` and `totals` have the columns mean, lower, median and upper."""

    units: pd.DataFrame
    region: np.ndarray  # (units,)
    settlement: np.ndarray  # (units,); -1 for the roster's mixture of types in the region
    totals: pd.DataFrame
    members: np.ndarray  # (levels, units): each unit's row of `totals`
    joint: Callable[[np.ndarray], np.ndarray] | None = None  # draws (rows, draws) of those rows of `units`


def split_units(fit: HouseholdFit, estimate: UnitEstimates) -> pd.DataFrame:
    """A summary for each unit and group."""
    rng, parts = fit.settings.stream("split units"), []
    for rows in _blocks(len(estimate.units)):
        units = estimate.units.iloc[rows]
        people = estimate.joint(rows) if estimate.joint else draws_from_summary(units, _UNIT_DRAWS, rng)
        mix = _stratum_mix(fit, estimate.region[rows], estimate.settlement[rows])
        parts.append(_split(fit, people, mix[None], units["mean"].to_numpy(), rng))
    return pd.concat(parts, ignore_index=True)


def split_totals(fit: HouseholdFit, estimate: UnitEstimates) -> pd.DataFrame:
    """A summary for each total and group. Units of one region share their pyramid's uncertainty."""
    rng, parts = fit.settings.stream("split totals"), []
    strata, stratum = np.unique([estimate.region, estimate.settlement], axis=1, return_inverse=True)
    total, stratum, sums = _sum_by_stratum(estimate, stratum.ravel())
    mixes = _stratum_mix(fit, *strata)
    for rows in _blocks(len(estimate.totals)):
        people = np.zeros((len(rows), sums.shape[1], mixes.shape[1]))
        for piece in np.flatnonzero(np.isin(total, rows)):
            # The small amount gives a total without people the pyramid of its place.
            people[total[piece] - rows[0]] += np.outer(sums[piece] + 1e-12, mixes[stratum[piece]])
        totals = estimate.totals.iloc[rows]
        draws = people.sum(-1) if estimate.joint else draws_from_summary(totals, _TOTAL_DRAWS, rng)
        parts.append(_split(fit, draws, people.swapaxes(0, 1), totals["mean"].to_numpy(), rng))
    return pd.concat(parts, ignore_index=True)


def _blocks(count: int) -> Iterator[np.ndarray]:
    return (np.arange(start, min(start + _BLOCK, count)) for start in range(0, count, _BLOCK))


def _sum_by_stratum(
    estimate: UnitEstimates, stratum: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The people of each total in each stratum: joint draws if there are any, or else the means."""
    strata, means = stratum.max() + 1, estimate.units[["mean"]].to_numpy()
    pieces, slots = np.unique(estimate.members * strata + stratum, return_inverse=True)
    draws = GivenDraws(estimate.joint or means.__getitem__, len(means))
    sums = Level.empty("", list(map(str, pieces)), draws.count)
    gather(draws, [(sums, members_of(own, len(pieces))) for own in slots.reshape(estimate.members.shape)])
    return *np.divmod(pieces, strata), sums.draws


def _stratum_mix(fit: HouseholdFit, region: np.ndarray, settlement: np.ndarray) -> np.ndarray:
    """The shares (items, strata) of each item's people in each (settlement type, region) stratum."""
    weight = fit.tallies.age_sex.weight.reshape(len(fit.places.settlements), -1)
    usual = np.where(weight.any(0), ratio(weight, weight.sum(0)), weight.sum(1)[:, None] / weight.sum()).T
    mix = np.zeros((len(region), *weight.shape))
    types = np.where(settlement[:, None] < 0, usual[region], settlement[:, None] == np.arange(len(weight)))
    mix[np.arange(len(region)), :, region] = types
    return mix.reshape(len(region), -1)


def draws_from_summary(summary: pd.DataFrame, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draws (items, count) with each row's median and bounds, log-normal on either side of the median."""
    lower, median, upper = np.log1p(summary[list(QUANTILES)].to_numpy()).T[..., None]
    scores = ndtri((np.arange(count) + 0.5) / count) / ndtri(QUANTILES["upper"])
    logs = median + scores * np.where(scores < 0, median - lower, upper - median)
    return np.maximum(np.expm1(logs), 0)[:, rng.permutation(count)]


def _split(
    fit: HouseholdFit, people: np.ndarray, mix: np.ndarray, means: np.ndarray, rng: np.random.Generator
) -> pd.DataFrame:
    """`mix` (draws or 1, items, strata) is in proportion to each stratum's part of `people` (items, draws).

    Each draw of people meets its own draw of the shares, and the count of each group is then binomial.
    The groups' means are exact, and add up to `means`.
    """
    picks = np.linspace(0, fit.n_draws - 1, people.shape[1]).astype(np.int64)
    shares = fit.draws["shares"].reshape(fit.n_draws, -1, len(fit.groups))
    whole = np.floor(np.minimum(people, _MOST_PEOPLE) + rng.random(people.shape)).astype(np.int64)
    counts = rng.binomial(whole.T[..., None], _normalised(mix @ shares[picks]))
    summary = summarise_draws(counts.reshape(len(counts), -1).T)
    return summary.assign(mean=(means[:, None] * _normalised(mix.mean(0) @ shares.mean(0))).ravel())


def _normalised(values: np.ndarray) -> np.ndarray:
    return values / values.sum(-1, keepdims=True)
