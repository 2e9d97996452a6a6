"""Changes of variable that leave the posterior as it is and make it close to a standard normal.

Each parameter is written as a rough conditional mean plus a rough conditional sd times a free number. That is
the centred form where data are rich and the non-centred form where they are scarce, with no funnel in either.
"""

import jax.numpy as jnp
from jax import Array
from jax.nn import log_sigmoid, sigmoid, softplus
from jax.typing import ArrayLike


class LogDensity:
    """Adds up log densities and the Jacobians of the parameters it hands out. Constants are left out."""

    def __init__(self, free: dict[str, Array]) -> None:
        self.free = free
        self.total = jnp.zeros(())
        self.values: dict[str, Array] = {}

    def add(self, log_density: ArrayLike) -> None:
        self.total += jnp.sum(log_density)

    def add_normal(self, value: ArrayLike, mean: ArrayLike, sd: ArrayLike) -> None:
        self.add(-0.5 * (jnp.subtract(value, mean) / sd) ** 2 - jnp.log(sd))

    def keep(self, name: str, value: ArrayLike) -> Array:
        self.values[name] = jnp.asarray(value)
        return self.values[name]

    def uniform(self, name: str, high: ArrayLike, guess: float) -> Array:
        """A parameter that is uniform from 0 to `high`, started near the share `guess` of that range."""
        logit = self.free[name] + jnp.log(guess / (1 - guess))
        self.add(log_sigmoid(logit) + log_sigmoid(-logit))
        return self.keep(name, high * sigmoid(logit))

    def near(self, name: str, mean: ArrayLike, sd: ArrayLike, high: ArrayLike | None = None) -> Array:
        """A parameter expected near `mean`, with a flat prior: on all numbers, or from 0 to `high`."""
        free = self.free[name]
        self.add(jnp.broadcast_to(jnp.log(sd), free.shape))
        if high is None:
            return self.keep(name, mean + sd * free)
        above, width = free + jnp.divide(mean, sd), jnp.divide(high, sd)
        self.add(log_sigmoid(above) + log_sigmoid(width - above) + jnp.log(-jnp.expm1(-width)))
        return self.keep(name, sd * (softplus(above) - softplus(above - width)))


def pool(
    estimates: Array, precisions: Array, spread: ArrayLike, mean: ArrayLike, sd: ArrayLike
) -> tuple[Array, Array]:
    """The mean and sd of each row's common mean, given noisy estimates `spread` apart and a normal prior."""
    weights = precisions / (1 + precisions * jnp.square(spread))
    precision = weights.sum(-1) + 1 / jnp.square(sd)
    return ((weights * estimates).sum(-1) + mean / jnp.square(sd)) / precision, precision**-0.5


def shrink(estimates: Array, precisions: Array, mean: Array, sd: ArrayLike) -> tuple[Array, Array]:
    """The mean and sd of each value, given its noisy estimate and a normal prior."""
    precision = precisions + 1 / jnp.square(sd)
    return (precisions * estimates + mean / jnp.square(sd)) / precision, precision**-0.5
