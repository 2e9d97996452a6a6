"""What is observed: sums over the rows of a table, which are units or cells."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

Array = np.ndarray
_USUAL_SCALE, _PRIOR_SUMS, _LEAST_SCALE = 0.3, 3, 0.03
_HALF_A_PERSON = 0.5


@dataclass(frozen=True)
class Sums:
    """`members` is (sums, rows): each row's share in a sum, or how many rows a sampled one stands for."""

    members: csr_array
    people: Array
    cv: Array  # of an official total
    surveyed: Array  # True for a head count, and False for a zone's total

    def __len__(self) -> int:
        return len(self.people)

    @classmethod
    def of_zones(cls, zones: Array, stands_for: Array, people: Array, cv: Array) -> "Sums":
        """`zones` is each row's position in `people`."""
        rows = np.flatnonzero(stands_for > 0)
        members = csr_array((stands_for[rows], (zones[rows], rows)), (len(people), len(zones)))
        return cls(members, people, cv, np.zeros(len(people), dtype=bool))

    @classmethod
    def of_surveys(cls, members: csr_array, people: Array) -> "Sums":
        return cls(members, people, np.zeros(len(people)), np.ones(len(people), dtype=bool))

    @classmethod
    def of_units(cls, zones: Array, counted: Array, totals: Array, cv: Array) -> "Sums":
        """Each surveyed unit, and what the surveyed ones leave of each zone's total for the others."""
        surveyed = ~np.isnan(counted)
        rest = totals - np.bincount(zones, np.nan_to_num(counted), len(totals))
        others = cls.of_zones(zones, 1.0 - surveyed, rest, cv * totals / np.maximum(rest, _HALF_A_PERSON))
        rows = np.flatnonzero(surveyed)
        own = csr_array((np.ones(len(rows)), rows, np.arange(len(rows) + 1)), (len(rows), len(zones)))
        return others.joined(cls.of_surveys(own, counted[rows]))

    def joined(self, other: "Sums") -> "Sums":
        parts = ((getattr(self, name), getattr(other, name)) for name in ("people", "cv", "surveyed"))
        return Sums(csr_array(vstack([self.members, other.members])), *map(np.concatenate, parts))

    def informative(self, has_buildings: Array) -> "Sums":
        """Without the sums that have no row, and the totals that say nothing of people per building."""
        usable = np.where(
            self.surveyed, self.people >= 0, (self.people > 0) & (self.members @ has_buildings > 0)
        )
        kept = np.flatnonzero(usable & (np.diff(self.members.indptr) > 0))
        return Sums(self.members[kept], self.people[kept], self.cv[kept], self.surveyed[kept])

    def response(self, expected: Array) -> Array:
        """A count of 0 has no logarithm, so it stands as half a person, or as a tenth of what is expected."""
        return np.where(self.people > 0, self.people, np.minimum(_HALF_A_PERSON, expected / 10))

    def rate_and_scale(self, exposure: Array) -> tuple[float, float]:
        """The median of log people per building, and its robust sd. With few sums, a usual sd counts too."""
        peopled = self.people > 0
        rates = np.log(self.people[peopled] / (self.members @ exposure)[peopled])
        sd, count = 1.4826 * np.median(np.abs(rates - np.median(rates))), len(rates) - 1
        scale = np.sqrt((count * sd**2 + _PRIOR_SUMS * _USUAL_SCALE**2) / (count + _PRIOR_SUMS))
        return float(np.median(rates)), max(float(scale), _LEAST_SCALE)
