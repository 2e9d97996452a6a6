"""What is observed: sums over the rows of a table, which are units or cells."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, vstack

from ...errors import InputError
from ...spde.mesh.sizing import default_count
from ..draws.levels import level_names
from ..draws.zones import ZoneTotals, Zoning
from .auxiliary import amounts
from .settings import ModelSettings
from .weights import read_weights, unsurveyed_weights

Array = np.ndarray
_USUAL_SCALE, _PRIOR_SUMS, _LEAST_SCALE = 0.3, 3, 0.03
HALF_A_PERSON = 0.5
_VERTICES_PER_ZONE, _FEWEST_VERTICES = 50, (400, 1000)  # without a survey, and with one
_MOST_COUNTED = 1.9  # times a zone's total


@dataclass(frozen=True)
class Sums:
    """`members` is (sums, rows): each row's share in a sum, or how many rows a sampled one stands for."""

    members: csr_array
    people: Array
    cv: Array  # of an official total
    weights: Array  # the survey weight of a head count, and NaN for a zone's total

    @property
    def surveyed(self) -> Array:
        return ~np.isnan(self.weights)

    def __len__(self) -> int:
        return len(self.people)

    @classmethod
    def of_zones(cls, zones: Array, stands_for: Array, people: Array, cv: Array) -> "Sums":
        """`zones` is each row's position in `people`."""
        rows = np.flatnonzero(stands_for > 0)
        members = csr_array((stands_for[rows], (zones[rows], rows)), (len(people), len(zones)))
        return cls(members, people, cv, np.full(len(people), np.nan))

    @classmethod
    def of_surveys(cls, members: csr_array, people: Array, weights: Array) -> "Sums":
        return cls(members, people, np.zeros(len(people)), weights)

    @classmethod
    def of_units(cls, zones: Array, counted: Array, weights: Array, totals: Array, cv: Array) -> "Sums":
        """Each surveyed unit, and what the surveyed ones leave of each zone's total for the others."""
        surveyed = ~np.isnan(counted)
        rest = totals - np.bincount(zones, np.nan_to_num(counted), len(totals))
        others = cls.of_zones(zones, 1.0 - surveyed, rest, cv * totals / np.maximum(rest, HALF_A_PERSON))
        rows = np.flatnonzero(surveyed)
        own = csr_array((np.ones(len(rows)), rows, np.arange(len(rows) + 1)), (len(rows), len(zones)))
        return others.joined(cls.of_surveys(own, counted[rows], unsurveyed_weights(weights, surveyed)))

    def joined(self, other: "Sums") -> "Sums":
        parts = ((getattr(self, name), getattr(other, name)) for name in ("people", "cv", "weights"))
        return Sums(csr_array(vstack([self.members, other.members])), *map(np.concatenate, parts))

    def informative(self, has_buildings: Array) -> "Sums":
        """Without the sums that have no row, and the totals that say nothing of people per building."""
        usable = np.where(
            self.surveyed, self.people >= 0, (self.people > 0) & (self.members @ has_buildings > 0)
        )
        return self.take(np.flatnonzero(usable & (np.diff(self.members.indptr) > 0)))

    def take(self, which: Array) -> "Sums":
        return Sums(self.members[which], self.people[which], self.cv[which], self.weights[which])

    def response(self, expected: Array) -> Array:
        """A count of 0 has no logarithm, so it stands as half a person, or as a tenth of what is expected."""
        return np.where(self.people > 0, self.people, np.minimum(HALF_A_PERSON, expected / 10))

    def rate_and_scale(self, exposure: Array) -> tuple[float, float]:
        """The median of log people per building, and its robust sd. With few sums, a usual sd counts too."""
        peopled = self.people > 0
        rates = np.log(self.people[peopled] / (self.members @ exposure)[peopled])
        sd, count = 1.4826 * np.median(np.abs(rates - np.median(rates))), len(rates) - 1
        scale = np.sqrt((count * sd**2 + _PRIOR_SUMS * _USUAL_SCALE**2) / (count + _PRIOR_SUMS))
        return float(np.median(rates)), max(float(scale), _LEAST_SCALE)


@dataclass(frozen=True)
class GivenSums:
    """What a model of sums is given beside its table."""

    sums: Sums
    on_cells: bool
    zoning: Zoning | None = None
    to_validate: tuple[list[str], Sums] | None = None  # the zones' names, and the whole total of each
    spread: float | None = None  # a CV that is not to be estimated
    areas: Array | None = None  # of the surveyed clusters, in cells

    @classmethod
    def of_units(
        cls,
        frame: pd.DataFrame,
        settings: ModelSettings,
        totals: ZoneTotals,
        spread: float | None,
        validate: bool,
    ) -> "GivenSums":
        """The totals of zones over the units of a table, and the head counts of any of those."""
        zones, names = level_names(frame, totals.level)
        counts, (people, cv) = amounts(frame, settings.people), totals.of(names)
        counted = np.bincount(zones, np.nan_to_num(counts))
        if 2 * (counted > _MOST_COUNTED * people).sum() > max(np.count_nonzero(counted), 1):
            raise InputError(
                f"In most zones, the units' column {settings.people!r} adds up to far more than the total. "
                "That column must hold each surveyed unit's own head count. If it repeats the zones' totals, "
                "remove it."
            )
        buildings = np.bincount(zones, np.nan_to_num(amounts(frame, settings.buildings)))
        zoning = Zoning(totals, names, totals.mismatches(names, np.bincount(zones), buildings))
        weights = read_weights(frame, settings.weights, ~np.isnan(counts))
        whole = (names, Sums.of_zones(zones, np.ones(len(zones)), people, cv)) if validate else None
        return cls(Sums.of_units(zones, counts, weights, people, cv), False, zoning, whole, spread)

    def mesh_vertices(self, rows: int) -> int | None:
        """A total shows no detail within its zone, and the cost grows as the cube of the vertices there."""
        if (surveyed := self.sums.surveyed).all():
            return None
        most = max(_VERTICES_PER_ZONE * (~surveyed).sum(), _FEWEST_VERTICES[int(surveyed.any())])
        return int(min(default_count(rows), most))
