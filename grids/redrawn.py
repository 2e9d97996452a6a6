"""Follow units through time by the ground that they cover, since an id may outlive its boundaries."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from ..errors import Note, name_rows
from ..models.data.pieces import Pieces
from ..models.data.times import NO_UNIT
from ..spde.noise import text_keys
from .overlay import Overlay, first_known, moved_points, same_keys, sums_by

Array = np.ndarray
_LEAST_COVERED = 0.25  # of a unit's area, if the counts of other units are to be carried to it


class Period(NamedTuple):
    """The rows of one table at one time."""

    time: float
    name: str
    rows: Array


@dataclass
class Ground:
    """Rows of any times. `keys` start as those of the `ids`, and end as one for each piece of ground."""

    index: pd.Index  # by which notices name the rows
    ids: Array
    keys: Array
    shapes: Array  # None where a row has no polygon
    points: Array  # in a plane; NaN without coordinates
    notices: list[str] = field(default_factory=list)
    overlays: list[tuple[Period, Period, Overlay]] = field(default_factory=list)  # of the changed ground
    moved: list[Array] = field(default_factory=list)  # pairs of rows of one id, whose points lie apart

    def link(self, period: Period, settled: list[Period]) -> None:
        """Give the period's rows the keys of the same ground in the `settled` periods, or new keys."""
        others = sorted(settled, key=lambda other: abs(other.time - period.time))
        rows, drawn = period.rows, ~shapely.is_missing(self.shapes)
        for other in reversed(others):
            ours, theirs = same_keys(self.ids, rows, other.rows)
            self.keys[ours] = self.keys[theirs]
        keys, (found, changed) = self.keys.copy(), np.zeros((2, len(self.keys)), dtype=bool)
        for other in others:
            pairs = same_keys(self.keys, rows, other.rows)
            both = drawn[pairs].all(axis=0)
            ours, theirs = self._same_polygons(period, other, pairs[:, both])
            keys[ours], found[ours] = np.where(found[ours], keys[ours], self.keys[theirs]), True
            changed[pairs[0, both]] = True
            if other is others[0]:
                changed[self._moved(period, other, pairs[:, ~both])] = True
        taken = np.isin(keys[rows], keys[found]) | ((keys[rows] == NO_UNIT) & drawn[rows])
        again = pd.Series(keys[rows]).duplicated().to_numpy() & (keys[rows] != NO_UNIT)
        fresh = rows[~found[rows] & (changed[rows] | taken) | again & found[rows]]
        self.keys = keys
        self.keys[fresh] = text_keys(f"(ground) {row}" for row in fresh)
        if others:
            self.notices += self._renumbered(period, others[0]) + self._new_ids(period, others[0], drawn)

    def _same_polygons(self, period: Period, other: Period, pairs: Array) -> Array:
        """Pairs of rows on the same ground. Only those of `pairs` that differ need be laid on each other."""
        equal = pairs[:, shapely.equals_exact(*self.shapes[pairs], 0)]
        overlay = Overlay.of(self.shapes, *map(np.setdiff1d, (period.rows, other.rows), equal))
        same = overlay.whole[0] & overlay.whole[1]
        if not same.all():
            self.overlays.append((period, other, overlay.take(~same)))
        return np.hstack([equal, overlay.rows[:, same]])

    def _moved(self, period: Period, other: Period, pairs: Array) -> Array:
        if not pairs.size or np.isnan(self.points[pairs]).any():
            return pairs[0, :0]
        moved, most = moved_points(self.points, pairs, other.rows)
        between = f"Between {' and '.join(each.name for each in sorted([period, other], key=_time))}"
        if most:
            self.notices.append(
                f"{between}, most units moved farther than their nearest neighbours lie. If the units were "
                "renumbered, counts are carried to the wrong ones. Check the ids, or give the polygons of "
                "both times."
            )
        if moved.any():
            self.moved.append(pairs[:, moved])
            self.notices.append(
                f"{between}, the points of {moved.sum():,} units moved ({self._name(pairs[0, moved])}). "
                "Their boundaries may have changed, so no count is carried over for them. With the polygons "
                "of both times, the counts are carried by overlap."
            )
        return pairs[0, moved]

    def _renumbered(self, period: Period, other: Period) -> list[str]:
        ours, theirs = same_keys(self.keys, period.rows, other.rows)
        rows = ours[(self.ids[ours] != self.ids[theirs]) & (self.ids[theirs] != NO_UNIT)]
        return [
            Note(
                f"{len(rows):,} units at {period.name} have the polygon of a unit with another id at "
                f"{other.name} ({self._name(rows)}). They were linked by their polygons."
            )
        ] * bool(len(rows))

    def _new_ids(self, period: Period, other: Period, drawn: Array) -> list[str]:
        earlier, later = sorted([other, period], key=_time)
        known = np.isin(self.ids[later.rows], self.ids[earlier.rows])
        new = later.rows[~known & ~(drawn[later.rows] & drawn[earlier.rows].all())]
        if not len(new) or known.mean() < 0.5 or earlier.time == later.time:
            return []
        return [
            f"{len(new):,} units at {later.name} are not in the table at {earlier.name} ({self._name(new)}). "
            "If they were split from units that kept their ids, some people may be counted twice. Give the "
            "polygons of both times, or a new id to every unit whose boundaries changed."
        ]

    def _name(self, rows: Array) -> str:
        return name_rows(self.index[np.unique(rows)])

    def pieces(self, overlay: Overlay, time: float, buildings: Array, people: Array) -> Pieces:
        """Cut the first side's rows, of that time, by the buildings that the second side has in them."""
        (sources, targets), whole = overlay.rows, overlay.whole
        held = overlay.parts(buildings, people) * (buildings[targets] + 0.5)
        weights = first_known(sources, held, overlay.fractions[0])
        shares = overlay.covered[0] * weights / sums_by(sources, weights)
        by_area = (sums_by(sources, ~whole[1] | np.isnan(held)) > 0) | (overlay.covered[0] < 1)
        units = np.where(overlay.covered[1] < _LEAST_COVERED, np.uint64(NO_UNIT), self.keys[targets])
        # What lies outside every unit of the other side is a piece too.
        first = np.unique(sources, return_index=True)[1]
        rest = first[overlay.covered[0, first] < 1]
        sources = np.r_[sources, sources[rest]]
        return Pieces(
            sources,
            self.keys[sources],
            np.full(len(sources), time),
            np.r_[units, np.full(len(rest), NO_UNIT, dtype=np.uint64)],
            np.r_[shares, 1 - overlay.covered[0, rest]],
            np.r_[by_area, by_area[rest]],
        )

    def changes(self, earlier: Period, later: Period, overlay: Overlay) -> str:
        """The overlay's second side is the `later` period."""
        rows, whole = overlay.rows[1], overlay.whole
        split, merged = whole[1], sums_by(rows, ~whole[0]) == 0
        kinds = {"split from a larger unit": split, "merged from smaller ones": merged & ~split}
        kinds["with a border that moved"] = ~split & ~merged
        found = "; ".join(
            f"{len(np.unique(rows[mine])):,} {kind} ({self._name(rows[mine])})"
            for kind, mine in kinds.items()
            if mine.any()
        )
        return Note(
            f"Some units at {later.name} have other boundaries than at {earlier.name}: {found}. Counts are "
            "carried between the times by the polygons' overlap and the buildings, with the uncertainty of "
            "that."
        )


def _time(period: Period) -> float:
    return period.time
