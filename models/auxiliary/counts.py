"""The likelihood of an auxiliary count c, given the y people of its unit. Its mean is rate x y.

A learnt share of the counts is much noisier than the rest, and a very few may be mistyped.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from scipy.special import betaln, gammaln

Array = np.ndarray
HALF_A_PERSON = 0.5
_MOST_CORRELATION, _WIDE_CORRELATION, _WIDE_CV = 0.8, 0.3, 0.6
_MISTYPED = 1e-5  # the density of log(1 + c) among the counts that say nothing of their unit


@dataclass(frozen=True)
class Counts(ABC):
    """`values` is NaN in a row without such a count."""

    values: Array
    rates: Array
    noise: Array  # the share of noisy counts, and then the parameters of the others
    # For each of those parameters: the median of its log-normal prior, and the sd of its logarithm.
    priors: ClassVar[dict[str, tuple[float, float]]]

    def take(self, rows: Array) -> Self:
        return replace(self, values=self.values[rows], rates=self.rates[rows])

    @property
    def present(self) -> Array:
        return ~np.isnan(self.values)

    @property
    def least(self) -> Array:
        """The people who are known to live in each unit."""
        return np.zeros(len(self.values))

    @property
    def implied(self) -> Array:
        """The people that the count alone suggests."""
        return np.maximum(self.values, HALF_A_PERSON * np.minimum(self.rates, 1)) / self.rates

    @abstractmethod
    def variance(self, people: Array) -> Array:
        """The squared coefficient of variation of a usual count."""

    @abstractmethod
    def _log_density(self, people: Array, wide: bool) -> Array: ...

    def log_likelihood(self, people: Array) -> Array:
        """At (rows, values) people. Every row must have a count."""
        share, counted = min(self.noise[0], 0.5), self.values[:, None]
        usual, wide = (self._log_density(people, wide) for wide in (False, True))
        mixed = np.logaddexp(np.log1p(-share) + usual, np.log(share) + wide)
        possible = people >= self.least[:, None] - HALF_A_PERSON
        return np.where(possible, np.logaddexp(mixed, np.log(_MISTYPED / (1 + counted))), -np.inf)


class ListedCounts(Counts):
    """Beta-binomial. People are listed by household, and the listed part may differ from the rest.

    So any two people of a unit have the correlation household_size / y + part_correlation.
    """

    priors: ClassVar = {
        "noisy_share": (0.005, 1.0),
        "household_size": (4.0, 0.4),
        "part_correlation": (0.015, 1.0),
    }

    @property
    def least(self) -> Array:
        return np.nan_to_num(self.values)

    def _correlation(self, people: Array, wide: bool) -> Array:
        of_part = self.noise[2] + _WIDE_CORRELATION * wide
        return np.minimum(self.noise[1] / (people + self.noise[1]) + of_part, _MOST_CORRELATION)

    def variance(self, people: Array) -> Array:
        return (1 - self.rates) / self.rates * (1 / np.maximum(people, 1) + self._correlation(people, False))

    def _log_density(self, people: Array, wide: bool) -> Array:
        counted, share = self.values[:, None], self.rates[:, None]
        people = np.maximum(people, counted)
        size, others = 1 / self._correlation(people, wide) - 1, people - counted
        inside, outside = share * size, (1 - share) * size
        ways = gammaln(people + 1) - gammaln(others + 1) - gammaln(counted + 1)
        return ways + betaln(counted + inside, others + outside) - betaln(inside, outside)


@dataclass(frozen=True)
class ProxyCounts(Counts):
    """Negative binomial, with the mean m = rate y (y / typical)^(elasticity - 1) and variance m + (cv m)^2.

    `typical` is the model's median for the unit. Households have an elasticity below 1, since a unit with
    more people than expected has larger households too.
    """

    typical: Array
    priors: ClassVar = {"noisy_share": (0.04, 0.8), "noise_cv": (0.18, 0.45), "elasticity": (1.0, 0.12)}

    def take(self, rows: Array) -> Self:
        return replace(super().take(rows), typical=self.typical[rows])

    @property
    def implied(self) -> Array:
        return self.typical * (super().implied / self.typical) ** (1 / self.noise[2])

    def mean(self, people: Array) -> Array:
        """At (rows, values) people."""
        relative = np.maximum(people, HALF_A_PERSON) / self.typical[:, None]
        return (self.rates * self.typical)[:, None] * relative ** self.noise[2]

    def variance(self, people: Array) -> Array:
        return (self.noise[1] ** 2 + 1 / self.mean(people[:, None])[:, 0]) / self.noise[2] ** 2

    def _log_density(self, people: Array, wide: bool) -> Array:
        counted, size = self.values[:, None], 1 / (self.noise[1] ** 2 + _WIDE_CV**2 * wide)
        odds = self.mean(people) / size
        ways = gammaln(counted + size) - gammaln(size) - gammaln(counted + 1)
        return ways + counted * np.log(odds) - (counted + size) * np.log1p(odds)
