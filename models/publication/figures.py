"""The whole numbers of a release. Each is a sum over pools, so all of them add up."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .rounding import round_controlled
from .suppression import Suppression

Array = np.ndarray


@dataclass(frozen=True)
class WholeFigures:
    suppression: Suppression
    people: Array  # of each pool
    by_group: Array  # (pools, groups)

    @classmethod
    def of(
        cls, suppression: Suppression, means: Array, nested: int, shares: Array, sexes: Sequence[str]
    ) -> "WholeFigures":
        """`means` and the (pools, groups) `shares` are by pool. The first `nested` levels are a chain."""
        areas = list(suppression.areas.T)
        people = round_controlled(means, areas[:nested], areas[nested:])
        return cls(suppression, people, _round_groups(people, shares, areas, nested, sexes))

    def summed(self, level: int, values: Array) -> Array:
        """The sums of the pools' values in each area of a level, with NaN where it is withheld."""
        withheld, areas = self.suppression.withheld[level], self.suppression.areas[:, level]
        sums = np.zeros((len(withheld), *values.shape[1:]))
        np.add.at(sums, areas[areas >= 0], values[areas >= 0])
        sums[withheld] = np.nan
        return sums


def _round_groups(
    people: Array, shares: Array, areas: list[Array], nested: int, sexes: Sequence[str]
) -> Array:
    """One nested family is each group by area, within the sexes. The other is each pool by sex."""
    pool, group = np.divmod(np.arange(shares.size), max(shares.shape[1], 1))
    sex = np.unique(sexes, return_inverse=True)[1][group]

    def within(area: Array, part: Array) -> Array:
        return np.where(area[pool] >= 0, area[pool] * len(sexes) + part, -1)

    assured = [pool, pool * len(sexes) + sex, sex, group, *(within(area, group) for area in areas[:nested])]
    wished = [within(area, group) for area in areas[nested:]]
    wished += [within(area, sex) for area in areas if len(set(sexes)) > 1]
    return round_controlled((people[:, None] * shares).ravel(), assured, wished).reshape(shares.shape)
