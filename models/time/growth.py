"""Estimates for a time at which nobody was counted, and the growth that carries them there.

People at the last count are multiplied by (1 + r)^t exp(s z - s^2 / 2) after t years, where
s = t sd / (1 + r). One standard normal z serves all units in a draw, so its error does not average away.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...errors import name_some
from ...options.rates import FASTEST_GROWTH, GROWTH_MEND
from ...spde.columns import numbers, numbers_by_label, refuse
from ...spde.noise import Stream
from ..data.times import Times
from ..draws.units import UnitDraws

Array = np.ndarray


@dataclass(frozen=True)
class Growth:
    """`rate` is yearly: a number, the name of a column, or a number for each label of the column `by`."""

    years: float
    rate: float | str | Mapping[str, float] = 0.0
    sd: float = 0.0
    by: str | None = None

    def rates(self, frame: pd.DataFrame) -> Array:
        if isinstance(self.rate, Mapping):
            rates = numbers_by_label(frame, str(self.by), self.rate)
            mend = f"--growth names {name_some(self.rate, 20)}. Correct the label, or add it there."
            refuse(frame, str(self.by), np.isnan(rates), "has a label with no rate of growth", mend)
            return rates
        if not isinstance(self.rate, str):
            return np.full(len(frame), self.rate)
        rates = numbers(frame, self.rate, may_be_missing=True)
        refuse(frame, self.rate, np.isnan(rates), "has no rate of growth", "Write 0 where there is none.")
        problem = f"has a rate beyond {FASTEST_GROWTH:.0%} a year, which is probably a percentage,"
        mend = GROWTH_MEND.replace(" or 2.5%", "")
        refuse(frame, self.rate, np.abs(rates) > FASTEST_GROWTH, problem, mend)
        return rates

    def factors(self, frame: pd.DataFrame) -> Array:
        """What multiplies each row's mean."""
        return (1 + self.rates(frame)) ** self.years

    def __str__(self) -> str:
        if isinstance(self.rate, Mapping):
            rates = name_some((f"{rate:.2%} in {label}" for label, rate in self.rate.items()), 20)
            stated = f"a yearly growth of {rates}"
        elif isinstance(self.rate, str):
            stated = f"the yearly growth in column {self.rate}"
        elif self.rate or self.sd:
            stated = f"a yearly growth of {self.rate:.2%}"
        else:
            return "no growth"
        return stated + f", with a standard deviation of {100 * self.sd:.2g} percentage points" * bool(
            self.sd
        )


class Grown(UnitDraws):
    """`frame` has the rows of `source`. Their head counts are of the earlier time, so none is certain."""

    def __init__(self, source: UnitDraws, frame: pd.DataFrame, growth: Growth, seed: int) -> None:
        self._source, self.count, self.level = source, source.count, source.level
        self.people, self.surveyed, self.extras = source.people, source.surveyed, source.extras
        self.certain, self.listed = source.certain & (source.people == 0), source.listed
        self._factors = growth.factors(frame)
        self._sds = growth.years * growth.sd / (1 + growth.rates(frame))
        self.plug_in = source.plug_in * self._factors
        # The normal's quantiles in a random order, so that no seed moves the mean.
        self._scores = ndtri((Stream(seed, "growth").generator().permutation(self.count) + 0.5) / self.count)

    def at(self, rows: Array) -> Array:
        sds, which = np.unique(self._sds[rows], return_inverse=True)
        errors = np.exp(sds[:, None] * self._scores)
        errors /= errors.mean(axis=1, keepdims=True)
        return self._source.at(rows) * self._factors[rows, None] * errors[which]


@dataclass(frozen=True)
class Projected:
    """Without `growth`, the model of times gave the estimates, and `next_count` may follow them."""

    time: str
    last_count: str
    growth: Growth | None = None
    next_count: str | None = None

    @classmethod
    def at(cls, name: str, times: Times, counted: Array) -> "Projected | None":
        """`counted` are the times with head counts, in order. Before them all, the first stands in."""
        if (value := times.value(name)) in counted:
            return None
        after = int(np.searchsorted(counted, value))
        following = times.name(counted[after]) if 0 < after < len(counted) else None
        return cls(name, times.name(counted[max(after - 1, 0)]), None, following)

    def __str__(self) -> str:
        if self.next_count:
            how = f"They are interpolated between the counts of {self.last_count} and {self.next_count}."
        else:
            assumed = self.growth or "no growth but that of the buildings"
            how = f"They start from the count of {self.last_count}, and assume {assumed}."
        return f"The figures for {self.time} are projected, not counted. {how}"

    @property
    def tags(self) -> dict[str, str]:
        """For a raster's metadata."""
        return {
            "BASIS": "projected",
            "TIME": self.time,
            "LAST_COUNT": self.last_count,
            "PROJECTION": str(self),
        }
