"""The distribution of a unit's people, given the linear predictor and what its buildings may be."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtr

from ..buildings.outcomes import Outcomes
from ..mixture import Mixture, count_variance

Array = np.ndarray
_NO_SHARE, _NEWTON_STEPS = 1e-300, 4


class RowErrors(NamedTuple):
    """Each row's mixture of normal errors. All but `counting` are (components, rows)."""

    shares: Array
    means: Array
    sds: Array
    counting: Array

    @classmethod
    def of(cls, mixtures: list[Mixture], classes: Array) -> "RowErrors":
        """A mixture with fewer components than another is filled up with ones that have no share."""
        parts = np.zeros((3, max(len(mixture.kinds) for mixture in mixtures), len(mixtures)))
        parts[0], parts[2] = _NO_SHARE, 1.0
        for number, mixture in enumerate(mixtures):
            parts[:, : len(mixture.kinds), number] = mixture.shares, mixture.means, mixture.sds
        shares, means, sds = parts.take(classes, axis=2)  # Indexing would put the components innermost.
        return cls(shares, means, sds, np.array([mixture.counting for mixture in mixtures])[classes])

    def with_mean_times(self, log_factor: Array) -> "RowErrors":
        """Multiply each row's mean of exp(error), and move its median as little as the tails allow.

        A fit on the log scale says little of the rare, large values on which a mean rests. So component k
        moves by t (sd_k - least sd), with t from -1 to 1, and only what is still lacking moves them all.
        """
        parts = self.shares * np.exp(self.means + self.sds**2 / 2)
        parts, least = (
            parts / parts.sum(axis=0),
            np.where(self.shares > _NO_SHARE, self.sds, np.inf).min(axis=0),
        )
        reach, step = self.sds - least, np.zeros(len(least))
        for _ in range(_NEWTON_STEPS):
            moved = parts * np.exp(step * reach)
            lacking, slope = (
                log_factor - np.log(moved.sum(axis=0)),
                (moved * reach).sum(axis=0) / moved.sum(axis=0),
            )
            step = (step + lacking / (slope + 1e-9)).clip(-1, 1)
        lacking = log_factor - np.log((parts * np.exp(step * reach)).sum(axis=0))
        return self._replace(means=self.means + step * reach + lacking)


@dataclass(frozen=True)
class PeopleErrors:
    """Of units that have people: log people = predictor + offset + exponent b + error."""

    log_people: Array
    outcomes: Outcomes
    errors: RowErrors
    exponent: float
    offset: Array | float = 0.0  # for each row, or each outcome and row
    added_variance: Array | float = 0.0  # of the area effects and the level, where they are not drawn

    def take(self, rows: Array) -> "PeopleErrors":
        errors = RowErrors(*(part[..., rows] for part in self.errors))
        offset = self.offset[..., rows] if isinstance(self.offset, np.ndarray) else self.offset
        return PeopleErrors(self.log_people[rows], self.outcomes.take(rows), errors, self.exponent, offset)

    def components(self, mean: Array, variance: Array | float) -> tuple[Array, Array]:
        """The (errors, outcomes, rows) means and variances of log people."""
        surface = mean + self.offset + self.exponent * self.outcomes.mean
        counted = count_variance(self.errors.counting, surface)
        spread = variance + self.added_variance + self.exponent**2 * self.outcomes.variance + counted
        return surface - counted / 2 + self.errors.means[:, None], spread + self.errors.sds[:, None] ** 2

    def _average(self, values: Array) -> Array:
        return ((self.errors.shares[:, None] * values).sum(axis=0) * self.outcomes.chance).sum(axis=0)

    def error_sd(self, mean: Array) -> Array:
        """Of log people, around a known linear predictor."""
        return np.sqrt(self._average(self.components(mean, 0.0)[1]))

    def by_outcome(self, mean: Array, variance: Array) -> Array:
        """The (outcomes, rows) log density of log people."""
        centre, spread = self.components(mean, variance)
        each = -0.5 * ((self.log_people - centre) ** 2 / spread + np.log(2 * np.pi * spread))
        return np.logaddexp.reduce(each + np.log(self.errors.shares)[:, None])

    def log_density(self, mean: Array, variance: Array) -> Array:
        return logsumexp(self.by_outcome(mean, variance), b=self.outcomes.chance, axis=0) - self.log_people

    def below(self, mean: Array, variance: Array) -> Array:
        centre, spread = self.components(mean, variance)
        return self._average(ndtr((self.log_people - centre) / np.sqrt(spread)))

    def typical(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        centre, spread = self.components(mean, variance)
        return self._average(np.exp(centre + spread / 2)), np.exp(self._average(centre))
