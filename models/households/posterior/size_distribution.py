"""The size of a household of several people, with its log-normal rate integrated out.

Members besides the head are Poisson, truncated at one. The quadrature uses one fixed grid of log rates for
every area, so the probabilities of all sizes in all areas are a single matrix product.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

_STEP = 0.1
_LOWEST_LOG_RATE = -4.0
_HIGHEST_RATE = 200.0
# The grid cannot resolve a narrower normal, and the data cannot tell one from a plain Poisson.
_LEAST_SIGMA = 0.07


class RateGrid(NamedTuple):
    log_rates: Any  # (nodes,)
    probabilities: Any  # (nodes, sizes) of each size at each rate
    others: Any  # (nodes,) expected members besides the head, truncation included


def rate_grid(sizes: np.ndarray) -> RateGrid:
    """The grid for households of these sizes, all at least 2."""
    log_rates = np.arange(_LOWEST_LOG_RATE, np.log(max(_HIGHEST_RATE, 2.0 * sizes.max())), _STEP)
    rates = np.exp(log_rates)
    at_least_one = -np.expm1(-rates)
    poisson = np.exp(np.outer(log_rates, sizes - 1) - rates[:, None] - gammaln(sizes))
    return RateGrid(log_rates, poisson / at_least_one[:, None], rates / at_least_one)


def rate_weights(grid: RateGrid, mu: Any, sigma: Any, xp: Any = np) -> Any:
    """Quadrature weights (..., nodes) of LogNormal(mu, sigma). `xp` is numpy or jax.numpy."""
    precision = (sigma**4 + _LEAST_SIGMA**4) ** -0.5
    centre = xp.clip(mu, grid.log_rates[0], grid.log_rates[-1])
    weights = xp.exp(-0.5 * precision[..., None] * (grid.log_rates - centre[..., None]) ** 2)
    return weights / weights.sum(-1, keepdims=True)


def size_profile(alpha: np.ndarray, mu: np.ndarray, sigma: np.ndarray, largest: int) -> np.ndarray:
    """The chances (..., largest) of sizes 1 to `largest` under the hurdle model, averaged over draws."""
    grid = rate_grid(np.arange(2, max(largest, 2) + 1))
    draws = zip(alpha, mu, sigma, strict=True)
    weights = sum((1 - alone[..., None]) * rate_weights(grid, *rate) for alone, *rate in draws) / len(alpha)
    return np.concatenate([alpha.mean(0)[..., None], weights @ grid.probabilities], axis=-1)[..., :largest]


def size_moments(alpha: np.ndarray, mu: np.ndarray, sigma: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of household size and of its square."""
    grid = rate_grid(np.array([2]))
    weights = rate_weights(grid, mu, sigma)
    others, squares = weights @ grid.others, weights @ (grid.others * (1 + np.exp(grid.log_rates)))
    return 1 + (1 - alpha) * others, 1 + (1 - alpha) * (2 * others + squares)
