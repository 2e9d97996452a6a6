"""The hurdle model of household size, by settlement type and area."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln, log_ndtr

from ..data.tallies import Tallies
from .priors import Priors
from .size_distribution import RateGrid, rate_grid, rate_weights
from .standardise import LogDensity, pool, shrink

_TINY = 1e-200


class Rough(NamedTuple):
    """Each cell's likelihood as a normal. It steers the change of variables and not the posterior."""

    mu: Any
    mu_precision: Any
    mu_slope: Any  # of mu against sigma squared
    sigma: Any
    sigma_precision: Any


class SizeData(NamedTuple):
    """Effective counts, each (settlement types, areas, ...)."""

    households: Any
    singles: Any
    size_counts: Any
    grid: RateGrid
    rough: Rough

    def shapes(self) -> dict[str, tuple[int, ...]]:
        cells = self.households.shape
        return {
            **dict.fromkeys(["alpha_spread", "mu_spread", "sigma_spread"], ()),
            **dict.fromkeys(["alpha_mean", "mu_mean", "sigma_mean"], cells[:1]),
            **dict.fromkeys(["mu", "sigma"], cells),
        }


def size_data(tallies: Tallies, types: int) -> SizeData:
    households = tallies.single.effective.reshape(types, -1)
    counts = (tallies.size_shares * tallies.several.effective).reshape(*households.shape, -1)
    singles = households * tallies.single.means.reshape(types, -1)
    return SizeData(households, singles, counts, rate_grid(tallies.sizes), _rough_fit(counts, tallies.sizes))


def _rough_fit(counts: np.ndarray, sizes: np.ndarray) -> Rough:
    """Fisher scoring for each cell's (mu, sigma squared), padded with a few average households."""
    every = np.arange(2, max(sizes.max(), 40) + 1)
    grid = rate_grid(every)
    table = np.zeros((*counts.shape[:2], len(every)))
    table[..., sizes - 2] = counts + 10 * (counts.sum((0, 1)) + 1e-9) / (counts.sum() + 1e-9 * len(sizes))
    table /= table.sum(-1, keepdims=True)

    def log_chances(point: np.ndarray) -> np.ndarray:
        return np.log(rate_weights(grid, point[..., 0], np.sqrt(point[..., 1])) @ grid.probabilities + _TINY)

    point = np.stack([np.log(table @ (every - 1)), np.full(counts.shape[:2], 0.1)], axis=-1)
    for _ in range(15):
        here = log_chances(point)
        scores = np.stack([(log_chances(point + 1e-5 * step) - here) / 1e-5 for step in np.eye(2)], axis=-1)
        information = np.einsum("tgs,tgsi,tgsj->tgij", np.exp(here), scores, scores) + 1e-6 * np.eye(2)
        move = np.linalg.solve(information, np.einsum("tgs,tgsi->tgi", table, scores)[..., None])[..., 0]
        point = np.clip(point + np.clip(move, [-0.3, -0.1], [0.3, 0.1]), [-3, 0.004], [4, 4])
    households, variance = counts.sum(-1), point[..., 1]
    slope = -information[..., 0, 1] / information[..., 0, 0]
    variance_sd = (households * (information[..., 1, 1] + slope * information[..., 0, 1]) + 1e-9) ** -0.5
    sigma_sd = np.sqrt(variance + variance_sd) - np.sqrt(variance)
    return Rough(point[..., 0], households * information[..., 0, 0], slope, np.sqrt(variance), sigma_sd**-2)


def add_sizes(density: LogDensity, data: SizeData, priors: Priors) -> Array:
    """Add the model to `density`, and return expected people per household."""
    alpha = _add_singles(density, data)
    sigma = _add_sigma(density, data.rough, priors)
    mu = _add_mu(density, data.rough, sigma, priors)
    weights = rate_weights(data.grid, mu, sigma, jnp)
    density.add(data.size_counts * jnp.log(weights @ data.grid.probabilities + _TINY))
    return 1 + (1 - alpha) * density.keep("others", weights @ data.grid.others)


def _add_singles(density: LogDensity, data: SizeData) -> Array:
    """Beta-binomial: each cell's alpha is integrated out, and its conditional mean returned."""
    spread = density.uniform("alpha_spread", 1.0, 0.02)
    worth = 1 / (1 + spread * data.households)
    seen, tried = (worth * data.singles).sum(-1) + 1, (worth * data.households).sum(-1) + 2
    logit = density.near(
        "alpha_mean", jnp.log(seen / (tried - seen)), jnp.sqrt(1 / seen + 1 / (tried - seen))
    )
    mean = density.keep("alpha_mean", 1 / (1 + jnp.exp(-logit)))
    density.add(jnp.log(mean) + jnp.log1p(-mean))
    ones, rest = mean[:, None] / spread, (1 - mean[:, None]) / spread
    density.add(
        (gammaln(ones + data.singles) - gammaln(ones))
        + (gammaln(rest + data.households - data.singles) - gammaln(rest))
        - (gammaln(1 / spread + data.households) - gammaln(1 / spread))
    )
    return (ones + data.singles) / (1 / spread + data.households)


def _add_sigma(density: LogDensity, rough: Rough, priors: Priors) -> Array:
    spread = density.uniform("sigma_spread", priors.sigma_spread_max, 0.01)
    high = priors.sigma_mean_max
    centre, sd = pool(rough.sigma, rough.sigma_precision, spread, 0.0, high / 2)
    mean = density.near("sigma_mean", jnp.minimum(centre, high), sd, high)[:, None]
    # Ten sd above the mean, this bound cuts nothing off.
    sigma = density.near(
        "sigma", *shrink(rough.sigma, rough.sigma_precision, mean, spread), 10 + mean + 10 * spread
    )
    density.add_normal(sigma, mean, spread)
    density.add(-sigma.shape[1] * log_ndtr(mean / spread))
    return sigma


def _add_mu(density: LogDensity, rough: Rough, sigma: Array, priors: Priors) -> Array:
    spread = density.uniform("mu_spread", priors.mu_spread_max, 0.03)
    estimates = rough.mu + rough.mu_slope * (sigma**2 - rough.sigma**2)
    mean = density.near("mu_mean", *pool(estimates, rough.mu_precision, spread, 0.0, priors.mu_mean_sd))
    density.add_normal(mean, 0.0, priors.mu_mean_sd)
    mu = density.near("mu", *shrink(estimates, rough.mu_precision, mean[:, None], spread))
    density.add_normal(mu, mean[:, None], spread)
    return mu


def draw_alpha(data: SizeData, draws: dict[str, np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """Exact draws of the chance of living alone, given each draw of its mean and spread."""
    mean, spread = draws["alpha_mean"][:, :, None], draws["alpha_spread"][:, None, None]
    return rng.beta(mean / spread + data.singles, (1 - mean) / spread + data.households - data.singles)
