"""The count of people in a place, given its expected count.

Households are Poisson and people arrive a household at a time, so the variance is the mean times a
dispersion above 1. The count is taken as negative binomial with that mean and variance.
"""

import math

import numpy as np

from ...spde.compiled import kernel
from ..draws.summaries import QUANTILES

_NODES = 100
_NEGLIGIBLE = 1e-7
_POISSON = 1 + 1e-6


def draw_counts(means: np.ndarray, dispersion: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One count for each of `means` (items, draws), with `dispersion` (items,)."""
    extra = np.maximum(dispersion, _POISSON)[:, None] - 1
    return rng.poisson(rng.gamma(means / extra, extra))


def count_bounds(
    rates: np.ndarray, dispersion: np.ndarray, sizes: np.ndarray, most: np.ndarray
) -> np.ndarray:
    """95% bounds (2, items, sizes) of a count whose mean is a size times a draw of `rates` (items, draws).

    An item's bounds are worked out only as far as the first of the rising `sizes` that reaches its `most`.
    """
    nodes = np.quantile(rates, (np.arange(_NODES) + 0.5) / _NODES, axis=1, method="hazen").T.copy()
    bounds = np.zeros((2, len(rates), len(sizes)))
    shares = np.array([QUANTILES["lower"], QUANTILES["upper"]])
    _fill_bounds(nodes, np.maximum(dispersion, _POISSON), sizes, np.searchsorted(sizes, most), shares, bounds)
    return bounds


@kernel
def _fill_bounds(
    nodes: np.ndarray,
    dispersion: np.ndarray,
    sizes: np.ndarray,
    last: np.ndarray,
    shares: np.ndarray,
    bounds: np.ndarray,
) -> None:
    for item in range(nodes.shape[0]):
        factor = dispersion[item]
        for place in range(last[item] + 1):
            largest = sizes[place] * nodes[item, -1]
            pmf = np.zeros(int(largest + 8 * math.sqrt(factor * largest) + 12 * factor))
            for rate in nodes[item]:
                _add_pmf(pmf, sizes[place] * rate, factor)
            bounds[:, item, place] = np.searchsorted(np.cumsum(pmf), shares * nodes.shape[1])


@kernel
def _add_pmf(pmf: np.ndarray, mean: float, factor: float) -> None:
    """Work outwards from the mean, where the probability cannot underflow."""
    if mean <= 0:
        pmf[0] += 1
        return
    shape, odds, start = mean / (factor - 1), 1 - 1 / factor, int(mean)
    peak = math.exp(
        math.lgamma(start + shape)
        - math.lgamma(shape)
        - math.lgamma(start + 1)
        + start * math.log(odds)
        - shape * math.log(factor)
    )
    probability = peak
    for count in range(start, pmf.size):
        pmf[count] += probability
        probability *= odds * (count + shape) / (count + 1)
        if probability < _NEGLIGIBLE * peak:
            break
    probability = peak
    for count in range(start, 0, -1):
        probability *= count / (odds * (count - 1 + shape))
        pmf[count - 1] += probability
        if probability < _NEGLIGIBLE * peak:
            break
