"""Polygons that points or cell centres fall in, and the totals that are named after them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csr_array

from ..errors import Note, name_rows, name_some
from ..files.geo.longitudes import central_longitude, nearest_turn, shift_towards
from ..files.geo.vectors import with_short_edges
from ..files.geo.zones import read_zones
from ..files.sources import about, named
from ..labels import label_keys
from ..models.coordinates import transform
from ..models.draws.levels import group_names, require_levels, with_parts
from ..models.draws.totals import members_of
from ..options.reading import ReadOptions
from ..options.types import TableSource
from .places import local_plane

Array = np.ndarray
OUTSIDE = "(outside)"
REACH, REACH_NAMES = "catchments", ["none", "one", "several"]  # the level that counts a place's catchments


@dataclass(frozen=True)
class Located:
    """`members` is (points, polygons + 1); its last column holds the points that are in none."""

    members: csr_array
    first: Array  # each point's first polygon
    moved: Array  # put in the nearest polygon
    shared: Array  # inside more than one

    @property
    def outside(self) -> Array:
        return self.first == self.members.shape[1] - 1


class Areas:
    """A point goes to the first polygon that holds it, or with `overlap` to each.

    One in none goes to the nearest within `within` km.
    """

    def __init__(self, shapes: Any, within: float = 0.0, overlap: bool = False) -> None:
        self.shapes, self.within, self.overlap = shapes, within, overlap
        self._outlines = shapely.force_2d(shapes.to_numpy())
        if shapes.crs.is_geographic:
            self._centre = central_longitude(shapely.get_coordinates(self._outlines)[:, 0])
            self._outlines = shift_towards(self._outlines, self._centre)
        shapely.prepare(self._outlines)
        self._bounds, self._tree = shapely.bounds(self._outlines), shapely.STRtree(self._outlines)

    def __len__(self) -> int:
        return len(self._outlines)

    def locate(self, x: Array, y: Array, crs: Any) -> Located:
        x, y = transform(x, y, crs, self.shapes.crs)
        points, polygons = self._pairs(x, y)
        first = np.full(len(x), len(self))
        np.minimum.at(first, points, polygons)
        lost, moved = np.flatnonzero(first == len(self)), np.zeros(len(x), dtype=bool)
        if self.within and len(lost):
            near, nearest = self._nearest(x[lost], y[lost])
            first[lost[near]], moved[lost[near]] = nearest, True
        members, shared = members_of(first, len(self) + 1), np.bincount(points, minlength=len(x)) > 1
        if self.overlap:
            later = polygons != first[points]
            members = members + csr_array(
                (np.ones(later.sum()), (points[later], polygons[later])), members.shape
            )
        return Located(members, first, moved, shared)

    def _pairs(self, x: Array, y: Array) -> tuple[Array, Array]:
        order = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
        x, y, turns = x[order], y[order], [0.0]
        if self.shapes.crs.is_geographic:
            # Polygons round the whole world reach past the half turn on either side of their centre.
            x, turns = nearest_turn(x, self._centre), [0.0, -360.0, 360.0]
        by_x = np.argsort(x, kind="stable")
        order, x, y = order[by_x], x[by_x], y[by_x]
        pairs = [np.zeros((2, 0), dtype=np.int64)]
        for turn in turns if len(x) else ():
            for polygon in self._tree.query(shapely.box(x[0] + turn, y.min(), x[-1] + turn, y.max())):
                west, south, east, north = self._bounds[polygon]
                start, stop = np.searchsorted(x, west - turn), np.searchsorted(x, east - turn, "right")
                near = start + np.flatnonzero((y[start:stop] >= south) & (y[start:stop] <= north))
                inside = near[shapely.intersects_xy(self._outlines[polygon], x[near] + turn, y[near])]
                pairs.append(np.stack([order[inside], np.full(len(inside), polygon)]))
        points, polygons = np.hstack(pairs)
        return points, polygons

    @cached_property
    def _edges(self) -> tuple[str, shapely.STRtree, Array]:
        """Each edge alone, in kilometres: the nearest is found far sooner than the nearest whole coast."""
        parts, owners = shapely.get_parts(with_short_edges(self.shapes).to_numpy(), return_index=True)
        rings, of_part = shapely.get_rings(parts, return_index=True)
        corners, of_ring = shapely.get_coordinates(rings, return_index=True)
        plane = local_plane(corners[:, 0], corners[:, 1], self.shapes.crs)
        corners = np.column_stack(transform(corners[:, 0], corners[:, 1], self.shapes.crs, plane))
        starts = np.flatnonzero(np.diff(of_ring) == 0)
        edges = shapely.linestrings(np.stack([corners[starts], corners[starts + 1]], axis=1))
        return plane, shapely.STRtree(edges), owners[of_part[of_ring[starts]]]

    def _nearest(self, x: Array, y: Array) -> tuple[Array, Array]:
        plane, edges, owners = self._edges
        places = np.column_stack(transform(x, y, self.shapes.crs, plane))
        known = np.flatnonzero(np.isfinite(places).all(axis=1))
        near, edge = edges.query_nearest(shapely.points(places[known]), self.within, all_matches=False)
        return known[near], owners[edge]


@dataclass
class Tally:
    """How points fared among the polygons, over any number of windows."""

    located: int = 0
    outside: int = 0
    moved: int = 0
    shared: int = 0
    reached: set[int] = field(default_factory=set)  # the polygons that hold any point

    def add(self, located: Located) -> None:
        self.located += len(located.first)
        self.outside += int(located.outside.sum())
        self.moved += int(located.moved.sum())
        self.shared += int(located.shared.sum())
        self.reached.update(np.unique(located.members.indices).tolist())


@dataclass
class Polygons:
    """Polygons to total by. Each level has the names of its totals, and each polygon's place among them."""

    source: TableSource
    areas: Areas
    levels: dict[str, tuple[Array, list[str]]]
    tally: Tally = field(default_factory=Tally)
    are_catchments: bool = False

    @property
    def totalled(self) -> list[str]:
        """The levels that have `names` and `members`."""
        return [*self.levels, *[REACH] * self.are_catchments]

    def locate(self, x: Array, y: Array, crs: Any) -> Located:
        """As `areas.locate`, and counted in the tally."""
        self.tally.add(located := self.areas.locate(x, y, crs))
        return located

    def names(self, level: str) -> list[str]:
        return [*self.levels[level][1], OUTSIDE] if level in self.levels else REACH_NAMES

    def slots(self, level: str) -> Array:
        """For each polygon, and lastly for the outside."""
        codes, names = self.levels[level]
        return np.append(codes, len(names))

    def members(self, level: str, of_polygons: csr_array) -> csr_array:
        if level not in self.levels:
            return members_of(np.diff(of_polygons[:, :-1].indptr).clip(max=2), len(REACH_NAMES))
        members = of_polygons @ members_of(self.slots(level), len(self.names(level)))
        members.data = np.minimum(members.data, 1)  # Overlapping polygons of one name hold a point once.
        return members

    def notices(self, things: str, which: str = "") -> list[str]:
        tally, found = self.tally, list[str]()
        if self.are_catchments:  # Their totals say how many people lie outside, and in several.
            rows = self.areas.shapes.index[sorted(set(range(len(self.areas))) - tally.reached)]
            said = f"Nobody lives within the radius of the point in {name_rows(rows)}. Check its coordinates."
            return named(self.source, [said] * bool(len(rows)))
        if tally.moved:
            found.append(
                Note(
                    f"{tally.moved:,} {things} lie in no polygon, and were put in the nearest within "
                    f"{self.areas.within:g} km."
                )
            )
        if tally.outside:
            found.append(
                f"{tally.outside:,} {things} lie in no polygon{which}. They are totalled apart, under "
                f"{OUTSIDE}; --within KM puts those that near in the nearest polygon."
            )
        if tally.shared:
            fate = (
                "each, so the totals add up to more than the whole"
                if self.areas.overlap
                else "the first; --overlap counts them in each"
            )
            found.append(
                f"{tally.shared:,} {things} lie in more than one polygon, or on a border. They count in "
                f"{fate}."
            )
        return named(self.source, found)


def _holds_places(column: pd.Series) -> bool:
    return bool(column.astype(str).str.contains(r"\d[.,]\d").all())


def read_polygons(
    source: TableSource,
    names: Sequence[str],
    *,
    layer: str | None,
    crs: str | None,
    within: float,
    overlap: bool,
    taken: Sequence[str],
    notices: list[str],
    around: Callable[[Any], Areas] | None = None,
) -> Polygons:
    """`names` are columns of the file. A level named as one of `taken` is marked as the polygons'.

    With `around`, the file holds points, and that function gives their catchments.
    """
    read = read_zones(
        source,
        polygons=around is None,
        labels=with_parts(names),
        optional=with_parts(name for name in names if ":" in name),
        others="text",
        crs=crs,
        options=ReadOptions(layer=layer),
    )
    frame, found = pd.DataFrame(read.frame.drop(columns="geometry")), list[str]()
    if not names:
        if numbered := "polygon" not in frame:
            frame["polygon"] = np.arange(1, len(frame) + 1)
        distinct = (name for name in frame if len(set(label_keys(frame[name])) - {""}) == len(frame))
        if around:  # Their coordinates are distinct too.
            distinct = (name for name in distinct if not _holds_places(frame[name]))
        names = [next(distinct, "polygon")]
        how = (
            "numbered, since no column names each row once"
            if numbered and names == ["polygon"]
            else f"named by {names[0]!r}"
        )
        found.append(Note(f"The totals are {how}. Choose another column with --polygon-name."))
    with about(source):
        require_levels(frame, names)
    levels = {
        name + " (polygons)" * (name in (*taken, *[REACH] * bool(around))): group_names(frame, name)
        for name in names
    }
    codes, finest = max(levels.values(), key=lambda level: len(level[1]))
    if repeated := [finest[at] for at in np.flatnonzero(np.bincount(codes) > 1)]:
        things = "Points" if around else "Polygons"
        found.append(Note(f"{things} that share a name were totalled together: {name_some(repeated)}."))
    notices += [*read.notices, *named(source, found)]
    with about(source):
        areas = around(read.geometry) if around else Areas(read.geometry, within, overlap)
    return Polygons(source, areas, levels, are_catchments=bool(around))
