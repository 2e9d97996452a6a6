"""Age-sex shares by settlement type and region.

A stratum's shares are Dirichlet round its settlement type's pyramid, that is, normalised gamma variables.
Each group's count enters at its own effective sample size, which keeps the gammas conjugate: they are
integrated out here and drawn afterwards. With equal design effects this is exactly Dirichlet-multinomial.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import logsumexp
from jax.scipy.special import gammaln

from ..data.design import StratumMeans
from .priors import Priors
from .standardise import LogDensity


class AgeSexData(NamedTuple):
    """Each is (settlement types, regions, groups)."""

    persons: Any  # the effective sample size behind the group's share
    counts: Any

    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {"concentration": (), "pyramid": (self.counts.shape[0], self.counts.shape[2])}


def age_sex_data(design: StratumMeans, types: int) -> AgeSexData:
    shape = (types, -1, design.means.shape[1])
    return AgeSexData(design.effective.reshape(shape), (design.effective * design.means).reshape(shape))


def add_age_sex(density: LogDensity, data: AgeSexData, priors: Priors) -> None:
    log_concentration = density.near("concentration", jnp.log(priors.concentration), 0.5)
    density.add_normal(log_concentration, jnp.log(priors.concentration), priors.concentration_spread)
    concentration = density.keep("concentration", jnp.exp(log_concentration))
    pyramid = _add_pyramid(density, data, concentration)
    density.add(
        _negative_binomial(data.counts, concentration * pyramid[:, None], concentration, data.persons)
    )
    # A stratum's total is fixed by the design and says nothing, so condition on it.
    total = data.counts.sum(-1)
    density.add(-_negative_binomial(total, concentration, concentration, total))


def _negative_binomial(count: Array, shape: Array, rate: Array, exposure: Array) -> Array:
    return (
        gammaln(shape + count)
        - gammaln(shape)
        - shape * jnp.log1p(exposure / rate)
        - count * jnp.log(rate + exposure)
    )


def _add_pyramid(density: LogDensity, data: AgeSexData, concentration: Array) -> Array:
    """Flat Dirichlet pyramids, as normalised exponentials. Their free sum gets a normal of like width."""
    worth = 1 / (1 + data.persons / concentration)
    seen = 1 + (worth * data.counts).sum(1)
    shares = seen / (seen.shape[-1] + (worth * data.persons).sum(1))
    logs = density.near("pyramid", jnp.log(shares / shares.sum(-1, keepdims=True)), seen**-0.5)
    log_sum = logsumexp(logs, axis=-1)
    density.add_normal(log_sum, 0.0, seen.sum(-1) ** -0.5)
    density.add(logs - log_sum[:, None])
    return density.keep("pyramid", jnp.exp(logs - log_sum[:, None]))


def draw_shares(data: AgeSexData, draws: dict[str, np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """Shares (draws, types, regions, groups), given each draw of the pyramids and their concentration."""
    concentration = draws["concentration"][:, None, None, None]
    gammas = rng.gamma(concentration * draws["pyramid"][:, :, None] + data.counts)
    gammas /= concentration + data.persons
    return gammas / gammas.sum(-1, keepdims=True)


def draw_flat_shares(design: StratumMeans, types: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """The paper's form: independent strata, a flat Dirichlet prior, and every person an independent draw."""
    counts = (design.rows[:, None] * design.means).reshape(types, -1, design.means.shape[1])
    gammas = rng.gamma(1 + counts, size=(count, *counts.shape))
    return gammas / gammas.sum(-1, keepdims=True)
