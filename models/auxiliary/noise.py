"""Learning how noisy each kind of auxiliary count is, and how much a proxy's bias differs between areas."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...spde.mesh import Mesh
from ..data.units import PEOPLE
from ..step import Step, Terms
from .counts import HALF_A_PERSON, Counts, ProxyCounts
from .effects import Effects
from .posterior import Posterior
from .prior import Prior

Array = np.ndarray
ENOUGH_OVERLAP = 30  # units with both a head count and a proxy
_MOST_ROWS = 600
# Without a head count, noise shows only as variance beyond the model's own, and that is itself uncertain.
_MOST_WEIGHT = 60.0
_BIAS_SD_PRIOR = (0.4, 0.05)
_HALF_KNOWN = 30  # head counts in each area, with which half of its gap from the proxy is taken as bias
_WINSORISED = 4.0  # robust sds


class Noise(NamedTuple):
    values: Array  # as `Counts.noise`
    log_sds: Array


def prior_noise(kind: type[Counts]) -> Noise:
    return Noise(*np.array(list(kind.priors.values())).T)


def fit_noise(counts: Counts, prior: Prior, people: Array) -> Noise:
    """The posterior mode. Every row has a count, and `people` has its head count or NaN."""
    from scipy.optimize import minimize  # A fit without auxiliary counts may start sooner without it.

    start, known = prior_noise(type(counts)), ~np.isnan(people)
    both, alone = np.flatnonzero(known), np.flatnonzero(~known & (known.sum() < ENOUGH_OVERLAP))
    both, alone = (rows[:: len(rows) // _MOST_ROWS + 1] for rows in (both, alone))
    beside, apart, size = counts.take(both), counts.take(alone), len(start.values)
    grid = Posterior(prior.take(alone), [apart]) if len(alone) else None

    def loss(steps: Array) -> float:
        noise = start.values * np.exp(start.log_sds * steps[:size])
        # A proxy's rate is fitted too, since the given one is of logarithms.
        times = np.exp(0.1 * steps[size:].sum())
        exact, vague = (replace(each, noise=noise, rates=each.rates * times) for each in (beside, apart))
        vague = replace(vague, noise=np.r_[noise[:2], 1.0]) if len(steps) > size else vague
        total = exact.log_likelihood(people[both, None]).sum()
        if grid:
            total += min(_MOST_WEIGHT / len(alone), 1) * grid.log_evidence([vague]).sum()
        return float(steps @ steps / 2 - total)

    steps = np.zeros(size + isinstance(counts, ProxyCounts))
    found = minimize(loss, steps, method="L-BFGS-B", bounds=[(-6, 6)] * len(steps), options={"ftol": 1e-7}).x
    bends = [loss(found + step) + loss(found - step) - 2 * loss(found) for step in np.eye(len(steps))[:size]]
    sds = start.log_sds / np.sqrt(np.maximum(bends, 1))
    return Noise(start.values * np.exp(start.log_sds * found[:size]), sds)


class Bias(NamedTuple):
    effects: Effects
    start: Array
    noise: Noise


def fit_bias(
    terms: Terms, table: pd.DataFrame, mesh: Mesh | None, values: Array, prior: Prior, head_counts: int
) -> Bias:
    """A mixed model of log(proxy / people) gives the sds of the areas' effects. Every row has a proxy.

    Where too few units have a head count too, the predicted people stand in for the others'.
    `head_counts` is the number of those in the whole survey.
    """
    people = table[PEOPLE].to_numpy()
    known, usual = ~np.isnan(people), prior_noise(ProxyCounts).values
    guess = np.maximum(np.where(known, people, prior.typical), HALF_A_PERSON)
    rate = float(np.median((values / guess)[values > 0]))
    counts = ProxyCounts(values, np.full(len(values), rate), usual, prior.typical)
    weights = 1 / (counts.variance(guess) + ~known * prior.sd**2)
    gaps = np.log((values + HALF_A_PERSON) / (rate * guess + HALF_A_PERSON)) * np.sqrt(weights)
    limit = _WINSORISED * max(np.median(np.abs(gaps)) / 0.6745, 0.1)
    response = np.log(rate) + gaps.clip(-limit, limit) / np.sqrt(weights)
    if known.sum() >= ENOUGH_OVERLAP:
        response[~known] = np.nan
    terms = replace(terms, group_sd_prior=_BIAS_SD_PRIOR, field_sd_prior=_BIAS_SD_PRIOR)
    step = Step.of(terms, table, response, mesh, weights / weights.mean()).search()
    rates = counts.rates.copy()
    rates[step.rows] = np.exp(step.cavity().mean)
    hypers = step.hypers()
    if known.sum() < ENOUGH_OVERLAP:
        # An area with few head counts is predicted badly, and that error must not pass for bias.
        for placed in step.model.blocks:
            areas = len(placed.block.levels())
            hypers[f"{placed.block.name}_sd"] += np.log1p(_HALF_KNOWN * areas / head_counts)
    effects = Effects(terms, table, mesh, hypers)
    start = np.zeros(effects.size)
    start[-1] = step.slope("intercept")
    return Bias(effects, start, fit_noise(replace(counts, rates=rates), prior, people))
