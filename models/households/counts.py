"""The count of people in a place, given its expected count.

Households are Poisson and people arrive a household at a time, so the variance is the mean times a
dispersion above 1. The count is taken as negative binomial with that mean and variance.
"""

import math

import numpy as np

from ...spde.compiled import kernel, subroutine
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
    bounds = np.zeros((len(sizes), len(rates), 2))
    shares = np.array([QUANTILES["lower"], QUANTILES["upper"]])
    factors, last = np.maximum(dispersion, _POISSON), np.searchsorted(sizes, most)
    for place, size in enumerate(sizes):
        largest = size * nodes[:, -1]
        lengths = np.where(place <= last, largest + 8 * np.sqrt(factors * largest) + 12 * factors, 0).astype(
            np.int64
        )
        _fill_bounds(size * nodes, factors, lengths, shares, np.empty(lengths.max(initial=0)), bounds[place])
    return bounds.T


@kernel
def _fill_bounds(
    means: np.ndarray,
    factors: np.ndarray,
    lengths: np.ndarray,
    shares: np.ndarray,
    work: np.ndarray,
    bounds: np.ndarray,
) -> None:
    """Each item's count is a mixture over its `means`, and is nearly always below its length."""
    for item in range(means.shape[0]):
        pmf, below = work[: lengths[item]], 0.0
        pmf[:] = 0
        for mean in means[item, : means.shape[1] if pmf.size else 0]:
            _add_pmf(pmf, mean, factors[item])
        for chance in pmf:
            below += chance
            for side in range(shares.size):
                bounds[item, side] += below < shares[side] * means.shape[1]


@subroutine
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
