"""What a unit's true building count may be, given what was seen of it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..mixture import PARTLY_HIDDEN, SEEN, VACANT, WHOLLY_HIDDEN, Mixture, count_variance

Array = np.ndarray
HIDDEN_KINDS = (PARTLY_HIDDEN, WHOLLY_HIDDEN)
RULED_OUT = -1e4


@dataclass(frozen=True)
class CountScale:
    """How counts become logarithms."""

    least: float  # anything smaller is counted as zero
    whole: bool

    @classmethod
    def of(cls, counts: Array) -> "CountScale":
        known = counts[~np.isnan(counts)]
        whole = bool((known == np.floor(known)).all())
        return cls(0.5 if whole else float(known[known > 0].min() / 2), whole)

    def logs(self, counts: Array) -> Array:
        return np.log(np.where(counts < self.least, self.least / np.sqrt(2), counts))


class Outcomes(NamedTuple):
    """Normal beliefs about the true log count. All but `kinds` are (outcomes, rows)."""

    kinds: Array
    chance: Array
    mean: Array
    variance: Array
    leaning: Array  # how far the mean moves with the surface

    def chance_of(self, *kinds: int) -> Array:
        return np.isin(self.kinds, kinds) @ self.chance

    @property
    def expected(self) -> Array:
        """The mean of the true log count, given that the unit is not vacant."""
        return (self.peopled().chance * self.mean).sum(axis=0)

    @property
    def spread(self) -> Array:
        """The variance of the true log count."""
        return (self.chance * (self.variance + (self.mean - self.expected) ** 2)).sum(axis=0)

    def take(self, rows: Array) -> "Outcomes":
        return Outcomes(self.kinds, *(part[:, rows] for part in self[1:]))

    def given(self, log_likelihood: Array) -> "Outcomes":
        chance = np.log(self.chance + 1e-300) + log_likelihood
        chance = np.exp(chance - chance.max(axis=0))
        return self._replace(chance=chance / chance.sum(axis=0))

    def peopled(self) -> "Outcomes":
        return self.given(np.where(self.kinds == VACANT, RULED_OUT, 0.0)[:, None])


def certain(logs: Array) -> Outcomes:
    none = np.zeros((1, len(logs)))
    return Outcomes(np.array([SEEN]), none + 1, logs[None], none, none)


def stacked(listed: list[tuple], count: int) -> Outcomes:
    """From the fields of each outcome."""
    kinds, *parts = zip(*listed, strict=True)
    return Outcomes(
        np.array(kinds), *(np.array([np.broadcast_to(row, count) for row in part]) for part in parts)
    )


def unseen(mixture: Mixture, surface: Array, chance: Array) -> list[tuple]:
    """A count that says nothing leaves the true one scattered like those that are seen."""
    seen, counted = mixture.seen(), count_variance(mixture.counting, surface)
    return [
        (WHOLLY_HIDDEN, share * chance, surface + offset - counted / 2, sd**2 + counted, 1.0)
        for share, offset, sd in zip(seen.shares, seen.means, seen.sds, strict=True)
    ]
