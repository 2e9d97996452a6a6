"""The law of a unit's people, given the smooth predictor and what its buildings may be."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtr

from .mixture import Mixture
from .outcomes import Outcomes

Array = np.ndarray


@dataclass(frozen=True)
class PeopleErrors:
    """Of units that have people. `base` is the predictor's mean without the part that buildings give."""

    log_people: Array
    outcomes: Outcomes
    mixture: Mixture
    exponent: float
    fitted_part: Array | float = 0.0  # of the predictor that the methods are given, the buildings' part

    def components(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """The (errors, outcomes, rows) means and variances of log people."""
        surface = mean - self.fitted_part + self.exponent * self.outcomes.mean
        counted = self.mixture.count_variance(surface)
        spread = variance + self.exponent**2 * self.outcomes.variance + counted
        return surface - counted / 2 + self.mixture.means[:, None, None], spread + self.mixture.sds[
            :, None, None
        ] ** 2

    def _average(self, values: Array) -> Array:
        return (np.tensordot(self.mixture.shares, values, 1) * self.outcomes.chance).sum(axis=0)

    def by_outcome(self, mean: Array, variance: Array) -> Array:
        """The (outcomes, rows) log density of log people."""
        centre, spread = self.components(mean, variance)
        each = -0.5 * ((self.log_people - centre) ** 2 / spread + np.log(2 * np.pi * spread))
        return np.logaddexp.reduce(each + np.log(self.mixture.shares)[:, None, None])

    def implied_buildings(self, mean: Array, variance: Array) -> Array:
        """(2, rows): the mean and variance of the true log count, now that the people are known too."""
        centre, spread = self.components(mean, variance)
        weights = -0.5 * ((self.log_people - centre) ** 2 / spread + np.log(spread))
        weights = (
            np.exp(weights - weights.max(axis=(0, 1)))
            * self.mixture.shares[:, None, None]
            * self.outcomes.chance
        )
        weights /= weights.sum(axis=(0, 1))
        gain = self.exponent * self.outcomes.variance / spread
        means, left = (
            self.outcomes.mean + gain * (self.log_people - centre),
            self.outcomes.variance * (1 - gain * self.exponent),
        )
        implied = (weights * means).sum(axis=(0, 1))
        return np.array([implied, (weights * (left + (means - implied) ** 2)).sum(axis=(0, 1))])

    def log_density(self, mean: Array, variance: Array) -> Array:
        return logsumexp(self.by_outcome(mean, variance), b=self.outcomes.chance, axis=0) - self.log_people

    def below(self, mean: Array, variance: Array) -> Array:
        centre, spread = self.components(mean, variance)
        return self._average(ndtr((self.log_people - centre) / np.sqrt(spread)))

    def typical(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        centre, spread = self.components(mean, variance)
        return self._average(np.exp(centre + spread / 2)), np.exp(self._average(centre))
